import { describe, expect, test } from "vitest";
import { Flag } from "@pulsebus/core";
import { firmwareSettings, processRecorded } from "@pulsebus/dpp-psd";
import { acquire, startedBoard } from "../../../test/rig/emulated.js";
import { readFiles, rows } from "../../../test/rig/events.js";
import { example } from "../../../test/rig/examples.js";
import { sample, withReferenceData } from "../../../test/rig/reference.js";

const events = (...args) => rows(acquire(...args));
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const share = (list, holds) => list.filter(holds).length / list.length;
const psd = ({ qlong, qshort }) => (qlong - qshort) / qlong;
const time = ({ timeNs, finePs }) => timeNs + finePs / 1000;
const pulser = (more) => ({ signal: { type: "pulser", periodic: true, rateHz: 9973, ...more } });
const MODELS = ["DT5720", "DT5725", "DT5730", "DT5751", "DT5790"];

withReferenceData("the firmware model on real waveforms", () => {
  test("meets a DT5730's charges with nothing fitted: Qlong within 2, Qshort within 1", async () => {
    // From the run's settings.xml. CoMPASS has divided the charges by 8 more, to fit them into 4096 bins.
    const settings = {
      polarity: "positive",
      baselineSamples: 256,
      gateOffsetNs: 50,
      shortGateNs: 80,
      longGateNs: 300,
    };
    const firmware = firmwareSettings(settings, { tickNs: 2, adcBits: 14, divisor: 16 * 8 });
    const pulses = (
      await readFiles(sample("compass-bin/dt5730-v2-pulser/compass_test_data.BIN"))
    ).rows.filter(({ channel }) => channel === 0);
    const errors = (key) =>
      pulses.map((pulse) =>
        Math.abs(processRecorded(Uint16Array.from(pulse.samples), firmware, 96 / 2)[key] - pulse[key]),
      );
    expect(pulses).toHaveLength(51);
    expect(Math.max(...errors("qlong"))).toBeLessThanOrEqual(2);
    expect(Math.max(...errors("qshort"))).toBeLessThanOrEqual(1);
  });
});

describe.each(MODELS)("an emulated %s", (model) => {
  test("shows two PSD bands with a valley between", () => {
    const large = events(model, 3).filter(({ qlong, flags }) => qlong > 1000 && !(flags & Flag.clipped));
    const within = (from, to) => share(large, (event) => psd(event) >= from && psd(event) < to);
    expect(within(0.13, 0.25)).toBeGreaterThan(0.55);
    expect(within(0.31, 0.45)).toBeGreaterThan(0.2);
    expect(within(0.26, 0.3)).toBeLessThan(0.01);
  });

  test("integrates the charge that its waveform shows, between its gate's edges", () => {
    const probes = model === "DT5751" ? { digitalProbes: false } : {};
    const [batch] = acquire(model, 0.01, { ...probes, mode: "mixed", link: { ...pulser(), noiseMV: 0 } });
    const { offsets, analog, digital, digitalProbes, periodNs } = batch.waveforms;
    const trace = [...analog[0].subarray(0, offsets[1])];
    const [start, length] = [(96 - 32) / periodNs, 300 / periodNs];
    const divisor = model === "DT5725" || model === "DT5730" ? 4 : 1;
    expect(batch.qlong[0]).toBe(
      Math.floor(
        trace.slice(start, start + length).reduce((sum, value) => sum + trace[0] - value, 0) / divisor,
      ),
    );
    const bit = digitalProbes.indexOf(model === "DT5751" ? "trigger" : "longGate");
    const high = trace.flatMap((_, i) => ((digital[i] >> bit) & 1 ? [i] : []));
    expect([high[0], high.length]).toEqual(model === "DT5751" ? [96, 1] : [start, length]);
  });
});

test("the same seed gives the same events, and another seed others", () => {
  const run = (seed) => events("DT5730", 0.1, { link: { seed } });
  expect(run(1)).toEqual(run(1));
  expect(run(1)).not.toEqual(run(2));
});

describe("appendix A of the manual: Poisson pulses at 100 kHz in a gate of 1 µs", () => {
  const outcome = (pileUp) => {
    const { link, defaults, ...options } = example("x751-pile-up").boards.front.options;
    const batches = acquire("DT5751", 2, { ...options, link, defaults: { ...defaults, pileUp } });
    const flags = batches.flatMap(({ flags }) => [...flags]);
    return { kHz: flags.length / 2000, percent: 100 * share(flags, (value) => value & Flag.pileUp) };
  };

  test("flagging gives 90.4 ± 1 kHz with 9.4 ± 1 % flagged", () => {
    const { kHz, percent } = outcome("flag");
    expect(Math.abs(kHz - 90.4)).toBeLessThan(1);
    expect(Math.abs(percent - 9.4)).toBeLessThan(1);
  });
  test("rejection leaves 81 to 83 kHz", () => {
    const { kHz, percent } = outcome("reject");
    expect([Math.abs(kHz - 82) < 1, percent]).toEqual([true, 0]);
  });
  test("retriggering gives over 97 kHz with about twice the flagged share", () => {
    const { kHz, percent } = outcome("retrigger");
    expect(kHz).toBeGreaterThan(97);
    expect(Math.abs(percent / 9.4 - 2)).toBeLessThan(0.2);
  });
});

test.each([
  ["DT5730", "fineTime"],
  ["DT5730", "crossingSamples"],
  ["DT5751", "fineTime"],
  ["DT5751", "crossingSamples"],
])("on a %s with %s, the CFD has less than a tenth of the leading edge's walk", (model, extras) => {
  const walkNs = (discriminator) => {
    const delay = (amplitudeMV) => {
      const found = events(model, 0.05, {
        extras,
        link: pulser({ amplitudeMV, riseNs: 6, decayNs: 30 }),
        defaults: { discriminator },
      });
      return mean(found.map((event, i) => time(event) - ((i + 1) * 1e9) / 9973));
    };
    return Math.abs(delay(40) - delay(600));
  };
  expect(walkNs("cfd")).toBeLessThan(walkNs("leadingEdge") / 10);
});

describe("selection on the board", () => {
  const all = events("DT5730", 1);
  const kept = (defaults) => events("DT5730", 1, { defaults });

  test("PSD cuts and zero suppression keep what they name", () => {
    expect(kept({ psdCut: "keepAbove", psdThreshold: 0.25 })).toMatchObject(
      all.filter((event) => psd(event) >= 0.25),
    );
    expect(kept({ psdCut: "keepBelow", psdThreshold: 0.25 })).toHaveLength(
      all.filter((event) => psd(event) < 0.25).length,
    );
    expect(kept({ minQlong: 2000 })).toHaveLength(all.filter(({ qlong }) => qlong >= 2000).length);
  });

  test("sensitivity, range, pedestal and a fixed baseline scale and shift the charge", () => {
    const charge = (defaults) =>
      mean(events("DT5730", 0.02, { link: pulser(), defaults }).map(({ qlong }) => qlong));
    const usual = charge({});
    expect(charge({ chargeSensitivityFC: 80 }) / usual).toBeCloseTo(0.25, 2);
    expect(charge({ inputRangeVpp: 0.5 }) / usual).toBeCloseTo(1, 2);
    expect(charge({ polarity: "positive" }) / usual).toBeCloseTo(1, 2);
    expect(charge({ pedestal: true }) - usual).toBeCloseTo(1024, 3);
    expect(charge({ baselineSamples: 0, fixedBaselineLsb: 13_363 }) - usual).toBeCloseTo(
      (10 * 150) / 4,
      -1.5,
    );
  });

  test("clipped pulses are flagged, rejected, or veto what follows", () => {
    const link = pulser({ amplitudeMV: 3000 });
    expect(share(events("DT5730", 0.01, { link }), ({ flags }) => flags & Flag.clipped)).toBe(1);
    expect(events("DT5730", 0.01, { link, defaults: { rejectClipped: true } })).toEqual([]);
    expect(
      events("DT5730", 0.01, { link, defaults: { veto: "saturation", vetoWidthNs: 150_000 } }),
    ).toHaveLength(50);
  });

  test("two peaks in a gate are pile-up, and the hold-off blocks triggers", () => {
    const link = pulser({ rateHz: 8e6 });
    const piled = events("DT5730", 1e-4, { link, defaults: { holdOffNs: 2000 } });
    expect(share(piled, ({ flags }) => flags & Flag.pileUp)).toBe(1);
    expect(Math.min(...piled.slice(1).map((event, i) => time(event) - time(piled[i])))).toBeGreaterThan(1995);
  });
});

describe.each(["DT5720", "V1730"])("trigger logic on a %s", (model) => {
  const link = { signal: { type: "pulser", source: "one", rateHz: 2000, efficiency: 0.5 } };
  const perChannel = (list) =>
    [0, 1, 2, 3].map((n) => list.filter(({ channel }) => channel === n).map(({ timeNs }) => timeNs));
  const run = (enabled, coincidences, more = {}) =>
    perChannel(
      events(model, 0.3, {
        link: { ...link, ...more },
        eventsPerAggregate: 1,
        channels: Object.fromEntries(enabled.map((n) => [n, {}])),
        coincidences,
      }),
    );
  const singles = run([0, 1, 2, 3], []);
  const seen = (channel) => (timeNs) => singles[channel].some((other) => Math.abs(other - timeNs) < 96);

  test.each([1, 2])("AND and anticoincidence with channel %i", (other) => {
    expect(run([0, other], [{ channels: [0, other] }])[0]).toEqual(singles[0].filter(seen(other)));
    const vetoed = run([0, other], [{ channels: [0], with: [other], anti: true }]);
    expect([vetoed[0], vetoed[other]]).toEqual([singles[0].filter((t) => !seen(other)(t)), singles[other]]);
  });

  test("OR of all the others", () => {
    const expected = singles[0].filter((t) => [1, 2, 3].some((n) => seen(n)(t)));
    expect(run([0, 1, 2, 3], [{ channels: [0, 1, 2, 3], logic: "or" }])[0]).toEqual(expected);
  });

  test("a time of flight beyond the window gives no coincidence", () => {
    const delayed = (windowNs) =>
      run([0, 2], [{ channels: [0, 2], windowNs }], { signals: { 2: { delayNs: 200 } } })[0].length;
    expect([delayed(96) < 3, delayed(400) > 100]).toEqual([true, true]);
  });

  test("TRG-IN vetoes, or triggers", () => {
    const triggerIn = { rateHz: 1000, widthNs: 500_000 };
    const open = events(model, 0.3, {
      link: { ...link, triggerIn },
      eventsPerAggregate: 1,
      defaults: { veto: "external" },
    });
    expect(open.map(({ timeNs }) => timeNs)).toEqual(singles[0].filter((t) => t < 1e6 || t % 1e6 >= 5e5));
    const forced = events(model, 0.0105, {
      link: { ...link, triggerIn },
      externalTrigger: true,
      defaults: { selfTrigger: false },
    });
    expect(forced.map(({ timeNs }) => timeNs / 1e6)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
  });
});

test("a majority needs its count", () => {
  const link = { signal: { type: "pulser", source: "one", rateHz: 4000, efficiency: 0.5 } };
  const count = (coincidences) =>
    events("V1730", 0.5, { link, channels: { 0: {}, 2: {}, 4: {} }, coincidences }).length;
  expect(count([{ channels: [0, 2, 4], logic: "majority", count: 2 }]) / count([])).toBeCloseTo(0.75, 1);
});

test("the test pulse and the software trigger need no signal", () => {
  const link = { signal: { type: "none" } };
  expect(events("DT5725", 0.0101, { link, defaults: { testPulseHz: 5000 } })).toHaveLength(50);
  let now = 0;
  const { board, flush, readAll } = startedBoard(
    "DT5730",
    { link: { ...link, speed: 1 }, channels: { 0: {}, 3: {} } },
    () => now,
  );
  now = 5;
  board.write(0x8108, 0);
  now = 6;
  flush();
  expect(rows(readAll()).map(({ channel, timeNs }) => [channel, timeNs])).toEqual([
    [0, 5e6],
    [3, 5e6],
  ]);
});

test.each([
  ["DT5730", "fineTime", Flag.triggerLost | Flag.nTriggersLost],
  ["DT5730", "triggerCounters", Flag.triggerLost],
  ["DT5720", "extendedTime", Flag.memoryFull],
])("a %s with %s that is not read fills its memory, and says so", (model, extras, flags) => {
  let now = 0;
  const memory = { extras, eventsPerAggregate: 10, aggregateOrganisation: 2 };
  const { board, readAll, decoder } = startedBoard(
    model,
    { ...memory, link: { ...pulser({ rateHz: 10_000 }), speed: 1 } },
    () => now,
  );
  const waitUntil = (ms) => {
    now = ms;
    board.catchUp(Infinity);
  };
  waitUntil(200.05);
  expect(board.read(0x8104) & 0x10).toBe(0x10);
  expect(rows(readAll())).toHaveLength(40);
  waitUntil(201.05);
  expect(rows(readAll()).map((event) => event.flags & ~Flag.fineTime)).toEqual([flags, ...Array(9).fill(0)]);
  expect(decoder.lostTriggers).toEqual(extras === "triggerCounters" ? { 0: 1960 } : {});
});
