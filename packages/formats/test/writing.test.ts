import fc from "fast-check";
import { expect, test } from "vitest";
import { slice, withBoard } from "@pulsebus/core";
import { ListSet } from "@pulsebus/formats";
import { anyRows, eventsOf, readFiles } from "../../../test/rig/events.js";
import { createLab } from "../../../test/rig/lab.js";

const X730 = { tickNs: 2, timeTagBits: 31, firmwareCode: 0x88 };

async function written(format, batches, setup = {}) {
  const content = {};
  const files = {
    size: (path) => content[path]?.length ?? 0,
    append: async (path, data) =>
      void (content[path] = Buffer.concat([content[path] ?? Buffer.alloc(0), data])),
  };
  const lists = new ListSet({
    format,
    files,
    stemOf: () => "run_007",
    boards: [],
    describe: () => X730,
    ...setup,
  });
  for (const events of batches) await lists.write(events, "front");
  return content;
}

const without = (keys) => (row) =>
  Object.fromEntries(Object.entries(row).filter(([key]) => !keys.includes(key)));
const vendorRow = (row) => ({
  extras: 0,
  ...without(["samples"])(row),
  timeNs: row.timeNs - (row.timeNs % 2),
  finePs: 0,
  flags: 0,
});

test.each([
  ["csv", (row) => row],
  ["compass", without(["extras"])],
  ["binary", vendorRow],
  ["ascii", vendorRow],
])("%s reads back with all that the format holds", async (format, kept) => {
  const lab = createLab();
  await fc.assert(
    fc.asyncProperty(anyRows, async (any) => {
      const list = any.map((row) => ({ ...row, channel: 4 }));
      const [path, content] = Object.entries(await written(format, [eventsOf(list)])).find(([name]) =>
        name.includes("_ls_"),
      );
      expect(await readFiles(lab.write(path, content), "x730")).toMatchObject({
        rows: list.map(kept),
        faults: [],
      });
    }),
  );
});

const event = { channel: 1, timeNs: 2 ** 33 + 20, qlong: 0x1122, qshort: 0x3344, extras: 0x55667788 };

test("the binary list has the manual's 64-bit layout, or release 1.3.5's byte for byte", async () => {
  const hex = async (setup) =>
    (await written("binary", [eventsOf([event])], setup))["front/run_007_ls_1.dat"].toString("hex");
  const rest = "01030000" + "02050000" + "03030000" + "04880000";
  expect(await hex({})).toBe(`0106000000070000${rest}0a000000010000002211887766554433`);
  expect(await hex({ narrowTimeTag: true })).toBe(`0106000000050000${rest}0a0000002211887766554433`);
});

test("the ASCII list and the waveform file end every field with their separator", async () => {
  const files = await written(
    "ascii",
    [
      eventsOf([
        { ...event, samples: [9, 8] },
        { ...event, samples: [7] },
      ]),
    ],
    { narrowTimeTag: true },
  );
  const header = "HEADER0:1537\nHEADER1:1280\nHEADER2:769\nHEADER3:1282\nHEADER4:771\nHEADER5:34820\n";
  expect(files["front/run_007_ls_1.dat"].toString()).toBe(header + "10 4386 1432778632 13124 \n".repeat(2));
  expect(files["front/run_007_wf_1.dat"].toString()).toBe("0\t9\t\n1\t8\t\n0\t7\t\n");
});

test("files roll over below their size limit, at the same events for any batching", () =>
  fc.assert(
    fc.asyncProperty(
      anyRows,
      fc.nat(60),
      fc.constantFrom("csv", "binary", "ascii", "compass"),
      async (list, at, format) => {
        const events = eventsOf(list.map((row) => ({ ...row, channel: 0 })));
        const whole = await written(format, [events], { maxBytes: 300 });
        expect(await written(format, [slice(events, 0, at), slice(events, at)], { maxBytes: 300 })).toEqual(
          whole,
        );
        expect(Math.max(...Object.values(whole).map(({ length }) => length))).toBeLessThanOrEqual(300);
      },
    ),
  ));

test("a board's name stays text in a spreadsheet, and inside the sink's folder", async () => {
  const files = await written("csv", [withBoard(eventsOf([event]), "=1+1,../../x")]);
  expect(Object.keys(files)).toEqual(["_1_1_______x/run_007_ls_1.csv"]);
  expect(Object.values(files)[0].toString()).toContain(`\n"'=1+1,../../x",1,`);
});
