// Lets the reader swap machines on the floor. report/swap_data.py makes the data and explains it.
// Names reach the page only through textContent and attributes, so they stay text.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("swap-data").textContent);
  const { stations, operations, flows, floor } = data;
  const EMPTY = operations.length;
  const DRAG_PIXELS = 5; // A pointer that moves less than this has tapped.
  const MOST_FAULTS = 6;
  const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

  const bitReader = (base64) => {
    const bytes = atob(base64);
    return (k) => (bytes.charCodeAt(k >> 3) >> (7 - (k & 7))) & 1;
  };
  const banned = operations.map((operation) => bitReader(operation.banned));
  const barred = data.rules.tables.map(bitReader);

  let start = data.starts[0];
  let layout = [...start.layout];
  let swaps = []; // The pairs of stations that were swapped, oldest first.
  let picked = null; // The station whose machine waits for a partner.

  // What a layout costs, and what it breaks.

  function stationsByOperation(held) {
    const found = Array.from({ length: EMPTY + 1 }, () => []);
    held.forEach((a, i) => found[a].push(i));
    return found;
  }

  function measured(measure, held) {
    const copies = stationsByOperation(held).map((some) => some.length);
    let sum = measure.constant ?? 0;
    held.forEach((a, i) => {
      sum += (measure.singles?.[i][a] ?? 0) / copies[a];
      held.forEach((b, j) => {
        sum += (flows[a][b] * measure.pairs[i][j]) / (copies[a] * copies[b]);
      });
    });
    return sum;
  }

  function faults() {
    const found = start.fault ? [{ at: [], text: `No swap mends this: ${start.fault}.` }] : [];
    layout.forEach((a, i) => {
      if (a !== EMPTY && banned[a](i)) {
        found.push({ at: [i], text: `"${operations[a].name}" may not stand at "${stations[i].name}".` });
      }
    });
    const where = stationsByOperation(layout);
    for (const rule of data.rules.list) {
      const at = where[rule.first].flatMap((i) =>
        where[rule.second].flatMap((j) => (barred[rule.table](i * stations.length + j) ? [i, j] : [])),
      );
      if (at.length) found.push({ at, text: `A rule is broken: ${rule.text}.` });
    }
    return found;
  }

  // Showing it.

  function duration(seconds) {
    if (seconds < 59.95) return `${Number(seconds.toPrecision(3))} s`;
    const [whole, large, small] =
      seconds < 3599.5 ? [Math.round(seconds), "min", "s"] : [Math.round(seconds / 60), "h", "min"];
    const rest = whole % 60 ? ` ${whole % 60} ${small}` : "";
    return `${Math.floor(whole / 60).toLocaleString("en")} ${large}${rest}`;
  }

  function amount(value, unit) {
    if (unit === "s") return duration(value);
    const digits = value < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 };
    return `${value.toLocaleString("en", digits)} ${unit}`.trim();
  }

  function comparison(value, other, unit, title) {
    const gap = Math.abs(value - other);
    if (gap <= 1e-10 * other) return `${title}: the same`;
    const share = other && gap / other >= 0.0005 ? ` (${((100 * gap) / other).toFixed(1)}%)` : "";
    return `${title}: ${amount(gap, unit)} ${value > other ? "more" : "less"}${share}`;
  }

  function element(tag, className, text = "") {
    return Object.assign(document.createElement(tag), { className, textContent: text });
  }

  function figure(measure) {
    const value = measured(measure, layout);
    const shown = element("p", "measure");
    const against = data.starts.map((one) =>
      comparison(value, measured(measure, one.layout), measure.unit, `Against ${one.title}`),
    );
    shown.dataset.value = value;
    shown.append(
      element("b", "", `${measure.name}: ${amount(value, measure.unit)}. `),
      element("span", "muted", `${against.join(". ")}.`),
    );
    return shown;
  }

  function show() {
    const broken = faults();
    const atFault = new Set(broken.flatMap((fault) => fault.at));
    boxes.forEach((box, i) => {
      const operation = operations[layout[i]];
      const label = `${stations[i].name}: ${operation?.name ?? "empty"}`;
      box.lastChild.textContent = operation?.name ?? "";
      box.style.backgroundColor = operation?.colour ?? "white";
      box.title = label;
      box.setAttribute("aria-label", label + (atFault.has(i) ? ", breaks a pin or a rule" : ""));
      box.setAttribute("aria-pressed", i === picked);
      box.classList.toggle("vacant", !operation);
      box.classList.toggle("changed", layout[i] !== start.layout[i]);
      box.classList.toggle("broken", atFault.has(i));
    });
    const lines = broken.slice(0, MOST_FAULTS).map((fault) => fault.text);
    if (broken.length > MOST_FAULTS) lines.push(`And ${broken.length - MOST_FAULTS} more.`);
    if (broken.length) lines.push("agvjax refuses a layout that breaks a pin or a rule.");
    byId("swap-figures").replaceChildren(...data.measures.map(figure));
    byId("swap-faults").replaceChildren(...lines.map((line) => element("li", "", line)));
    byId("swap-undo").disabled = !swaps.length;
  }

  // What the reader can do.

  function exchange(i, j) {
    [layout[i], layout[j]] = [layout[j], layout[i]];
  }

  function swap(i, j) {
    if (layout[i] !== layout[j]) {
      exchange(i, j);
      swaps.push([i, j]);
    }
    pick(null);
  }

  function pick(station) {
    picked = station;
    show();
  }

  function undo() {
    if (swaps.length) exchange(...swaps.pop());
    pick(null);
  }

  function begin(chosen) {
    [start, layout, swaps] = [chosen, [...chosen.layout], []];
    pick(null);
  }

  function download() {
    const rows = [["station", "operation"], ...layout.map((a, i) => [stations[i].cell, operations[a]?.cell ?? ""])];
    const lines = rows.map((row) => `${row.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(",")}\r\n`);
    // The byte-order mark tells Excel that this is UTF-8.
    const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
    Object.assign(document.createElement("a"), { href, download: "idea.csv" }).click();
  }

  // Returns the nearest station in a direction, where a step aside counts three times; i itself if there is none.
  function neighbour(i, [dx, dy]) {
    const distances = floor.centres.map(([x, y]) => {
      const [east, south] = [x - floor.centres[i][0], y - floor.centres[i][1]];
      const ahead = east * dx + south * dy;
      return ahead > 0 ? ahead + 3 * Math.abs(east * dy - south * dx) : Infinity;
    });
    const least = Math.min(...distances);
    return least < Infinity ? distances.indexOf(least) : i;
  }

  function listen(box, i) {
    let grip = null; // Where the pointer went down.
    let dragged = false;
    const release = () => {
      grip = null;
      box.style.translate = "";
      box.classList.remove("dragged");
    };
    box.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      [grip, dragged] = [event, false];
      box.setPointerCapture(event.pointerId);
    });
    box.addEventListener("pointermove", (event) => {
      if (!grip) return;
      const [dx, dy] = [event.pageX - grip.pageX, event.pageY - grip.pageY];
      dragged ||= Math.hypot(dx, dy) > DRAG_PIXELS;
      box.classList.toggle("dragged", dragged);
      if (dragged) box.style.translate = `${dx}px ${dy}px`;
    });
    box.addEventListener("pointerup", (event) => {
      const dropped = grip && dragged;
      release();
      const target = dropped && document.elementsFromPoint(event.clientX, event.clientY).find((e) => boxes.includes(e));
      if (target) swap(i, boxes.indexOf(target));
    });
    box.addEventListener("pointercancel", release);
    box.addEventListener("click", (event) => {
      if (dragged && event.detail) return; // The click that ends a drag. One from the keyboard has no detail.
      if (picked === null) pick(i);
      else swap(picked, i);
    });
    box.addEventListener("keydown", (event) => {
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      boxes[neighbour(i, ARROWS[event.key])].focus();
    });
  }

  // Building the floor.

  const [width, height] = floor.size;
  const percent = (part, whole) => `${(100 * part) / whole}%`;
  const boxes = floor.centres.map(([x, y], i) => {
    const box = element("button", "station");
    box.append(element("small", "", stations[i].name), element("span", ""));
    Object.assign(box.style, {
      left: percent(x - floor.box[0] / 2, width),
      top: percent(y - floor.box[1] / 2, height),
      width: percent(floor.box[0], width),
      height: percent(floor.box[1], height),
    });
    listen(box, i);
    return box;
  });
  const board = byId("swap-floor");
  board.style.setProperty("--width", width);
  board.style.aspectRatio = `${width} / ${height}`;
  board.querySelector("svg").setAttribute("viewBox", `0 0 ${width} ${height}`);
  board.querySelector("path").setAttribute("d", floor.lanes.map((lane) => `M${lane.join("L")}`).join(""));
  board.append(...boxes);
  for (const one of data.starts) {
    const button = element("button", "", `Start from ${one.title}`);
    button.addEventListener("click", () => begin(one));
    byId("swap-download").before(button);
  }
  byId("swap-undo").addEventListener("click", undo);
  byId("swap-download").addEventListener("click", download);
  byId("swaps").addEventListener("keydown", (event) => {
    if (event.key === "Escape") pick(null);
    if (event.key === "z" && (event.ctrlKey || event.metaKey)) undo();
  });
  show();
  byId("swaps").hidden = false;
})();
