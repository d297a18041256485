import fc from "fast-check";
import { expect, test } from "vitest";
import { PulsebusError } from "@pulsebus/core";
import { histogramText, readSpectrum } from "@pulsebus/formats";
import { createLab } from "../../../test/rig/lab.js";

const COUNTS = Array.from({ length: 40 }, (_, bin) => (bin * 37) % 1500);
const rows = (row) => COUNTS.map(row).join("\n");
const PLAIN = rows((count) => count);
const INDEXED = rows((count, bin) => `${bin}\t${count}\t`);
const read = (content, name = "spectrum.txt") => readSpectrum(createLab().write(name, content));

test.each([
  ["the Control Software's layout", histogramText(Float64Array.from(COUNTS))],
  ["its further columns", rows((count, bin) => `${bin}\t${count}\t0.250000\t`)],
  ["CoMPASS's counts", `${PLAIN}\n\n`],
  ["UTF-16 with CR LF", Buffer.from(`\ufeff${PLAIN.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["a title and semicolons", `Co-60, 10 min\n\nbin;counts\n${rows((count, bin) => `${bin};"${count}"`)}`],
  [
    "the sink's keV file",
    `qlong,energy_kev,count\n${rows((count, bin) => (count ? `${bin},${bin / 3},${count}` : ""))}`,
  ],
])("reads %s", async (_, content) => {
  expect([...(await read(content)).counts]).toEqual(COUNTS);
});

test.each([
  ["a lost row", INDEXED.replace("2\t74\t\n", ""), /:3: the bin is 3, where 2 is due/],
  ["an empty line among bare counts", PLAIN.replace("\n74\n", "\n\n"), /:4: an empty line/],
  ["a spoilt first count", PLAIN.replace("0", "#N/A"), /:1: the count is "#N\/A"/],
  ["a first count that is no number", PLAIN.replace("0", "Infinity"), /:1: the count is "Infinity"/],
  ["thousands separators", PLAIN.replace("1036", "1,036"), /:29: .*thousands separators/],
  ["a negative count", INDEXED.replace("\t74", "\t-74"), /:3: the count is "-74"/],
  ["a PSD spectrum", "psd,count\n0,1\n0.001,4\n", /PSD spectrum/],
  ["too many bins", "1\n".repeat(70_000), /more than 65536 bins/],
  ["prose", "no spectrum\n".repeat(50), /no row of numbers/],
  ["an empty file", "", /too few/],
])("refuses %s", async (_, content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test("a time spectrum has the same layout, and is refused by its name", async () => {
  await expect(read(INDEXED, "run_001_th_0.dat")).rejects.toThrow(/no energy spectrum/);
});

test("any damage gives a message, or changes no more than the bins that it touched", async () => {
  const lab = createLab();
  const damage = fc.tuple(
    fc.nat(),
    fc.nat(3),
    fc.oneof(fc.uint8Array({ maxLength: 3 }), fc.stringMatching(/^[\d\t\n,.e#-]{0,3}$/)),
  );
  await fc.assert(
    fc.asyncProperty(damage, async ([place, lost, put]) => {
      const at = place % INDEXED.length;
      const bytes = Buffer.concat(
        [INDEXED.slice(0, at), put, INDEXED.slice(at + lost)].map((part) => Buffer.from(part)),
      );
      const result = await readSpectrum(lab.write("damaged.dat", bytes)).catch((error) => error);
      if (result instanceof Error) return void expect(result).toBeInstanceOf(PulsebusError);
      expect(COUNTS.filter((count, bin) => result.counts[bin] !== count).length).toBeLessThanOrEqual(2);
    }),
  );
});
