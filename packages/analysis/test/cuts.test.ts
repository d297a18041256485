import { expect, test } from "vitest";
import { compileCut, countsOf, createSpectra, fillSpectra, insidePolygon } from "@pulsebus/analysis";
import { Flag } from "@pulsebus/core";
import { eventsOf } from "../../../test/rig/events.js";

test.each([
  [{ psdMin: 0.25 }, [1000, 750], true],
  [{ psdMin: 0.25 }, [1000, 751], false],
  [{ psdMax: 0.25 }, [1000, 750], false],
  [{ psdMax: 0.25 }, [1000, 1200], true],
  [{ psdMax: 0.25 }, [0, 5], false],
  [{ psdMin: -1 }, [0, 0], false],
  [{ qlongMax: 10 }, [0, 0], true],
  [{ qlongMin: 10, qlongMax: 20 }, [10, 0], true],
  [{ qlongMin: 10, qlongMax: 20 }, [20, 0], false],
  [{ energyMinKeV: 110 }, [50, 0], true],
  [{ energyMinKeV: 110 }, [49, 0], false],
  [{}, [5, 1, Flag.pileUp | Flag.clipped], true],
  [{ rejectPileUp: true }, [5, 1, Flag.pileUp], false],
  [{ rejectClipped: true }, [5, 1, Flag.clipped], false],
  [{ rejectClipped: true }, [5, 1, Flag.pileUp], true],
])("cut %j on %j gives %s", (cut, [qlong, qshort, flags = 0], passes) => {
  expect(compileCut(cut, [10, 2])(qlong, qshort, flags)).toBe(passes);
});

test("a polygon may be concave, and includes its left and lower edges", () => {
  const hook = [
    [0, 0],
    [4, 0],
    [4, 1],
    [1, 1],
    [1, 4],
    [0, 4],
  ];
  const points = [
    [0, 0],
    [3, 0.5],
    [0.5, 3],
    [3, 3],
    [4, 0.5],
    [0.5, 4],
  ];
  expect(points.map(([x, y]) => insidePolygon(hook, x, y))).toEqual([true, true, true, false, false, false]);
});

const binning = { timeMaxNs: 655_360, psdBins: 100, mapQlongMax: 1000, mapEnergyBins: 10, mapPsdBins: 10 };
const filled = (spectra, kind) =>
  Object.fromEntries([...countsOf(spectra, kind).entries()].filter(([, count]) => count > 0));

test("spectra put an edge into the upper bin, and no interval is negative or from a wild time", () => {
  const spectra = createSpectra(binning);
  const events = eventsOf([
    { timeNs: 100, qlong: 100, qshort: 71 },
    { timeNs: 130, qlong: 300, qshort: 210 },
    { timeNs: 9e9, qlong: 0, qshort: 0, flags: Flag.timeOutlier },
    { timeNs: 150, qlong: 5000, qshort: 6000 },
    { timeNs: 140, qlong: 0, qshort: 0 },
    { timeNs: 145, qlong: 7, qshort: 0, flags: Flag.fake },
  ]);
  fillSpectra(spectra, binning, events, Uint32Array.of(0, 1, 2, 3, 4, 5));
  expect(filled(spectra, "energy")).toEqual({ 0: 2, 100: 1, 300: 1, 5000: 1 });
  expect(filled(spectra, "interval")).toEqual({ 2: 1, 3: 1 });
  expect(filled(spectra, "psd")).toEqual({ 29: 1, 30: 1 });
  expect(filled(spectra, "map")).toEqual({ 12: 1, 33: 1 });
});

test("a bin counts past 2^32", () => {
  const spectra = createSpectra(binning);
  spectra.counts.energy[7] = spectra.eventsInCounts = 2 ** 32 - 1;
  fillSpectra(spectra, binning, eventsOf([{ qlong: 7 }, { qlong: 7 }]), Uint32Array.of(0, 1));
  expect(filled(spectra, "energy")).toEqual({ 7: 2 ** 32 + 1 });
});
