// What the dashboard adds to the API's descriptions. A process that is not named here still gets
// a form and tables.

const GROUPS = [
  ["Fair access", ["access-audit", "outage-inequity", "charger-allocation"]],
  ["Grid and prices", ["charger-placement", "tariff-design"]],
  ["Emergencies", ["storm-dispatch", "storm-reschedule", "energy-rationing", "station-schedule"]],
];

/** The processes as `[heading, processes]`. */
export function grouped(processes) {
  const headingOf = ({ id }) => GROUPS.find(([, ids]) => ids.includes(id))?.[0] ?? "More";
  return [...Map.groupBy(processes, headingOf)];
}

/** Inputs that can be an earlier run's result: the field, and the processes that fill it. */
export const FOLLOW_UPS = [
  {
    process: "charger-allocation",
    field: "zones",
    after: ["access-audit", "outage-inequity"],
    title: "Allocate stations from this",
  },
  {
    process: "storm-reschedule",
    field: "plan",
    after: ["storm-dispatch", "storm-reschedule"],
    title: "Report a change",
  },
];

export const KINDS = {
  zones: [
    "Zones",
    "Residents and incomes by ZIP code or tract, such as Census tables or a map layer",
  ],
  stations: ["Stations", "A list of charging stations, such as an AFDC download"],
  outages: ["Outages", "An outage log, or a New York 311 export"],
  boundaries: [
    "Boundaries",
    "GeoJSON, GeoPackage, KML, GeoParquet, or a zipped shapefile or geodatabase",
  ],
  grid: ["Grid", "A MATPOWER case, or tables of buses and lines"],
  "line-risk": ["Line risk", "The risk of each line, by day or period"],
  table: [
    "Other table",
    "Vehicles, buildings, costs or profiles, as CSV, Parquet or a spreadsheet",
  ],
};

export const kindName = (kind) => KINDS[kind]?.[0] ?? kind;
