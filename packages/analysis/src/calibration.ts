import { Matrix, solve } from "ml-matrix";
import { PulsebusError } from "@pulsebus/core";
import { FWHM_PER_SIGMA } from "./bands.js";
import { fitLine, type LineFit } from "./line-fit.js";
import { comptonEdge, comptonEdgeKeV, PEAK } from "./line-shapes.js";
import { findPeaks, matchPeaks, type PeakCandidate } from "./peak-search.js";
import { toKeV } from "./psd.js";

/** A gamma line of known energy, as its full-energy peak or as its Compton edge. */
export interface KnownLine {
  kind: "peak" | "edge";
  gammaKeV: number;
  /** Roughly where it lies. Peaks can do without, if their pattern tells them apart. */
  nearQlong?: number;
}

export interface CalibratedLine extends LineFit, Omit<KnownLine, "nearQlong"> {
  /** The energy left in the detector: the gamma's, or that of its edge. */
  keV: number;
  /** The calibration's energy at the line, less the known one. */
  residualKeV: number;
  fwhmKeV: number;
  /** FWHM as a share of the energy. */
  resolution: number;
}

export interface Calibration {
  /** keV = c0 + c1 × Qlong, and + c2 × Qlong² if there are three. */
  coefficients: number[];
  lines: CalibratedLine[];
  warnings: string[];
}

/** How far a line may lie from where it was said to be, as a share of that charge. */
const REACH = { peak: 0.1, edge: 0.25 };
const POOR_CHI_SQUARE = 5;

const nameOf = ({ kind, gammaKeV }: Omit<KnownLine, "nearQlong">) => `the ${kind} of ${gammaKeV} keV`;
const energyOf = ({ kind, gammaKeV }: KnownLine) => (kind === "peak" ? gammaKeV : comptonEdgeKeV(gammaKeV));

function listOf(peaks: PeakCandidate[]): string {
  const charges = peaks.slice(0, 10).map(({ qlong }) => Math.round(qlong));
  return charges.length > 0
    ? `the spectrum has peaks near Qlong ${charges.sort((a, b) => a - b).join(", ")}`
    : "the spectrum has no clear peak";
}

function fitKnown(spectrum: Float64Array, line: KnownLine, near: number, peaks: PeakCandidate[]): LineFit {
  const distance = ({ qlong }: { qlong: number }) => Math.abs(qlong / near - 1);
  const start =
    line.kind === "edge"
      ? { qlong: near, sigma: 0.07 * near }
      : peaks.toSorted((a, b) => distance(a) - distance(b)).at(0);
  const fit = start && fitLine(spectrum, line.kind === "edge" ? comptonEdge(line.gammaKeV) : PEAK, start);
  if (fit && distance(fit) <= REACH[line.kind]) return fit;
  throw new PulsebusError(
    "ANALYSIS",
    `${nameOf(line)} cannot be fitted within ${100 * REACH[line.kind]} % of Qlong ${Math.round(near)} (${listOf(peaks)}); check its place on a plot, or take more events`,
  );
}

/** Where each line is to be looked for: as given, or by the pattern of the peaks. */
function placesOf(lines: KnownLine[], peaks: PeakCandidate[]): number[] {
  const open = lines.filter(({ nearQlong }) => nearQlong === undefined);
  const matched =
    open.length === lines.length && open.every(({ kind }) => kind === "peak")
      ? matchPeaks(peaks, lines.map(energyOf))
      : undefined;
  return lines.map((line, i) => {
    const near = line.nearQlong ?? matched?.[i].qlong;
    if (near !== undefined) return near;
    throw new PulsebusError(
      "ANALYSIS",
      `it is not clear where ${nameOf(line)} lies (${listOf(peaks)}); give each line's rough charge, as in ${line.gammaKeV}@QLONG`,
    );
  });
}

/** Least squares with equal weights, since the errors of the lines' shapes outweigh the statistical ones. */
function polynomialThrough(points: { qlong: number; keV: number }[], degree: number): number[] {
  if (points.length === 1) return [0, points[0].keV / points[0].qlong];
  const scale = Math.max(...points.map(({ qlong }) => qlong));
  const powers = points.map(({ qlong }) =>
    Array.from({ length: degree + 1 }, (_, n) => (qlong / scale) ** n),
  );
  return solve(new Matrix(powers), Matrix.columnVector(points.map(({ keV }) => keV)), true)
    .to1DArray()
    .map((coefficient, n) => coefficient / scale ** n);
}

function warningsOn(lines: CalibratedLine[], [c0, c1, c2 = 0]: number[], highestQlong: number): string[] {
  const turn = -c1 / (2 * c2);
  return [
    ...lines
      .filter(({ chiSquare }) => chiSquare > POOR_CHI_SQUARE)
      .map(
        (line) => `${nameOf(line)} fits its shape poorly; look at the plot for a neighbour or a wrong place`,
      ),
    ...lines
      .filter(({ residualKeV, fwhmKeV }) => Math.abs(residualKeV) > fwhmKeV / 4)
      .map(
        (line) =>
          `the calibration misses ${nameOf(line)} by ${line.residualKeV.toFixed(1)} keV; check the lines`,
      ),
    ...(Math.abs(c0) > lines[lines.length - 1].keV / 10
      ? [
          `Qlong 0 comes out as ${c0.toFixed(0)} keV; unless the pedestal is on, a line is mistaken or the detector saturates`,
        ]
      : []),
    ...(turn > 0 && turn < highestQlong
      ? [
          `the parabola turns at Qlong ${Math.round(turn)}, inside the spectrum; add a line, or calibrate linearly`,
        ]
      : []),
  ];
}

/** Fits known lines in a spectrum with one bin per Qlong. A single line gives a calibration through zero. */
export function calibrate(spectrum: Float64Array, known: KnownLine[], degree: 1 | 2 = 1): Calibration {
  if (known.length < (degree === 2 ? 3 : 1)) {
    throw new PulsebusError(
      "USAGE",
      degree === 2
        ? `a quadratic calibration needs three lines, and has ${known.length}; add lines, or calibrate linearly`
        : "a calibration needs a line of known energy; name a peak or an edge",
    );
  }
  const peaks = findPeaks(spectrum);
  const places = placesOf(known, peaks);
  const points = known
    .map((line, i) => ({
      kind: line.kind,
      gammaKeV: line.gammaKeV,
      keV: energyOf(line),
      ...fitKnown(spectrum, line, places[i], peaks),
    }))
    .sort((a, b) => a.keV - b.keV);
  points.slice(1).forEach((point, i) => {
    const lower = points[i];
    if (point.keV > lower.keV && point.qlong - lower.qlong > point.sigma) return;
    throw new PulsebusError(
      "ANALYSIS",
      `${nameOf(lower)} was found at Qlong ${Math.round(lower.qlong)} and ${nameOf(point)} at ${Math.round(point.qlong)}, but charge must rise with energy; check which line is which`,
    );
  });
  const coefficients = polynomialThrough(points, degree);
  const lines = points.map((point) => {
    const [below, at, above] = [-0.5, 0, 0.5].map((side) =>
      toKeV(coefficients, point.qlong + side * FWHM_PER_SIGMA * point.sigma),
    );
    return {
      ...point,
      residualKeV: at - point.keV,
      fwhmKeV: above - below,
      resolution: (above - below) / point.keV,
    };
  });
  return { coefficients, lines, warnings: warningsOn(lines, coefficients, spectrum.findLastIndex(Boolean)) };
}
