// Line icons on a 24-unit square, by process id or by name.

import { svg } from "../core/dom.js";

const PATHS = {
  "access-audit": "M3 6l6-2 6 2 6-2v14l-6 2-6-2-6 2zM9 4v14M15 6v14",
  "outage-inequity": "M12 4v16M7 20h10M5 7h14M5 7l-3 7h6zM19 7l-3 7h6z",
  "charger-allocation": "M12 21c-4-4-7-7-7-11a7 7 0 0 1 14 0c0 4-3 7-7 11zM12 7v6M9 10h6",
  "charger-placement": "M3 4h4v4H3zM17 6h4v4h-4zM9 16h4v4H9zM7 6l10 2M6 8l4 8M18 10l-6 6",
  "tariff-design": "M3 4v16h18M6 15h4V8h6v5h5",
  "storm-dispatch": "M7 16a4 4 0 0 1-.5-8 6 6 0 0 1 11.5 1 3.5 3.5 0 0 1-.5 7M13 11l-3 5h4l-3 5",
  "storm-reschedule": "M4 12a8 8 0 1 0 3-6.200L4 8M4 4v4h4M12 8v4l3 2",
  "energy-rationing": "M3 8h16v9H3zM21 11v3M7 11v3M10.5 11v3",
  "station-schedule": "M7 16a5 5 0 0 1 10 0M3 16h18M7 20h10M12 5v2M4.5 8.5 6 10M19.5 8.5 18 10",
  sweep: "M4 7h16M4 12h16M4 17h16M9 5v4M16 10v4M7 15v4",
  home: "M4 4h7v7H4zM13 4h7v7h-7zM4 13h7v7H4zM13 13h7v7h-7z",
  runs: "M9 6h11M9 12h11M9 18h11M4 6h1M4 12h1M4 18h1",
  file: "M6 3h8l4 4v14H6zM14 3v4h4M9 12h6M9 16h6",
  upload: "M12 16V4M7 9l5-5 5 5M4 16v4h16v-4",
  download: "M12 4v12M7 11l5 5 5-5M4 16v4h16v-4",
  play: "M7 4l13 8-13 8z",
  edit: "M4 20l1-5L16 4l4 4L9 19zM14 6l4 4",
  compare: "M4 5h6v14H4zM14 5h6v14h-6z",
  check: "M5 13l4 4L19 7",
  warning: "M12 4l9 16H3zM12 10v4M12 17v.1",
  close: "M6 6l12 12M18 6L6 18",
  plus: "M12 5v14M5 12h14",
  menu: "M4 7h16M4 12h16M4 17h16",
};

export const icon = (name) =>
  svg(
    "svg",
    { viewBox: "0 0 24 24", class: "icon", "aria-hidden": true },
    svg("path", { d: PATHS[name] ?? PATHS.play }),
  );
