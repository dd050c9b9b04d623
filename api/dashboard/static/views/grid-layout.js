// Places for the buses of a grid that has no coordinates. Distances on the page are made to match
// the number of lines between buses, by stochastic gradient descent on the stress.

const ROUNDS = 30;
// Pairs of buses that one round looks at; a large grid measures from a few pivots only.
const PAIRS = 250_000;
const FEWEST_PIVOTS = 8;

function hopsFrom(start, neighbours) {
  const hops = new Int32Array(neighbours.length).fill(-1);
  const queue = [start];
  hops[start] = 0;
  for (const bus of queue) {
    for (const next of neighbours[bus]) {
      if (hops[next] >= 0) continue;
      hops[next] = hops[bus] + 1;
      queue.push(next);
    }
  }
  const beyond = hops[queue.at(-1)] + 2;
  return hops.map((each) => (each < 0 ? beyond : each));
}

/** `[bus, hops]` for buses that are each as far as can be from those before. */
function pivotsOf(neighbours) {
  const wanted = Math.min(neighbours.length, Math.max(FEWEST_PIVOTS, PAIRS / neighbours.length));
  const pivots = [];
  let nearest = new Int32Array(neighbours.length).fill(neighbours.length + 2);
  while (pivots.length < wanted) {
    const bus = nearest.reduce((best, hops, at) => (hops > nearest[best] ? at : best), 0);
    const hops = hopsFrom(bus, neighbours);
    nearest = nearest.map((each, at) => Math.min(each, hops[at]));
    pivots.push([bus, hops]);
  }
  return pivots;
}

function settle(neighbours, ends) {
  const pivots = pivotsOf(neighbours);
  const hopsTo = (pivot, bus) => pivots[pivot % pivots.length][1][bus];
  // The sines part buses that would start on the same spot.
  const x = Float64Array.from(
    neighbours,
    (_, bus) => hopsTo(1, bus) - hopsTo(0, bus) + Math.sin(bus),
  );
  const y = Float64Array.from(
    neighbours,
    (_, bus) => (hopsTo(2, bus) - hopsTo(3, bus)) / 4 + Math.sin(bus * 2.4),
  );
  const pull = (a, b, wanted, rate) => {
    const [dx, dy] = [x[a] - x[b], y[a] - y[b]];
    const distance = Math.sqrt(dx * dx + dy * dy) || 1;
    const share = (Math.min(1, rate / wanted ** 2) * (distance - wanted)) / distance / 2;
    x[a] -= dx * share;
    y[a] -= dy * share;
    x[b] += dx * share;
    y[b] += dy * share;
  };
  const widest = pivots[0][1].reduce((most, hops) => Math.max(most, hops), 1);
  for (let round = 0; round < ROUNDS; round++) {
    const rate = widest ** 2 * (0.05 / widest ** 2) ** (round / (ROUNDS - 1));
    for (const [pivot, hops] of pivots)
      hops.forEach((far, bus) => void (far && pull(bus, pivot, far, rate)));
    for (const [a, b] of ends) pull(a, b, 1, Math.max(rate, 0.5));
  }
  return [x, y];
}

/** A map from each bus to `[x, y]`, in units of about one line. `others` are buses with no line. */
export function layOut(lines, others) {
  const buses = [...new Set([...lines.from_bus, ...lines.to_bus, ...others])];
  const numbers = new Map(buses.map((bus, at) => [bus, at]));
  const ends = lines.from_bus.map((bus, at) => [numbers.get(bus), numbers.get(lines.to_bus[at])]);
  const neighbours = buses.map(() => []);
  for (const [a, b] of ends) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  const [x, y] = settle(neighbours, ends);
  return new Map(buses.map((bus, at) => [bus, [x[at], y[at]]]));
}
