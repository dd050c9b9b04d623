// The view of each process's result. A view is `(run) => cards`, where a run is
// `{job, result, layers, featuresOf}`.

import { allocationView } from "./allocation.js";
import { auditView } from "./audit.js";
import { inequityView } from "./inequity.js";
import { placementView } from "./placement.js";
import { everyFigure, plainView } from "./plain.js";
import { rationingView } from "./rationing.js";
import { rescheduleView } from "./reschedule.js";
import { stationView } from "./station.js";
import { stormView } from "./storm.js";
import { sweepView } from "./sweep.js";
import { tariffView } from "./tariff.js";

const VIEWS = {
  "access-audit": auditView,
  "outage-inequity": inequityView,
  "charger-allocation": allocationView,
  "charger-placement": placementView,
  "tariff-design": tariffView,
  "storm-dispatch": stormView,
  "storm-reschedule": rescheduleView,
  "energy-rationing": rationingView,
  "station-schedule": stationView,
  sweep: sweepView,
};

export function viewOf(run) {
  const view = VIEWS[run.job.processID];
  return view ? [view(run), everyFigure(run.result)] : plainView(run);
}
