import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { checkEvents, PulsebusError } from "@pulsebus/core";
import { bytesOf, x730Recording } from "../../../test/rig/aggregates.js";
import { readFiles, timePs } from "../../../test/rig/events.js";
import { createLab } from "../../../test/rig/lab.js";

const read = (name, content, model) => readFiles(createLab().write(name, content), model);
const u16 = (value) => Buffer.from(Uint16Array.of(value).buffer);
const u32 = (value) => Buffer.from(Uint32Array.of(value).buffer);
const u64 = (value) => Buffer.from(BigUint64Array.of(value).buffer);

describe("CoMPASS BIN", () => {
  const TIME = 9_007_199_254_740_993_123n / 10n;
  const record = (options, i) =>
    Buffer.concat([
      ...[u16(0), u16(3), u64(TIME + BigInt(i))],
      ...(options & 1 ? [u16(1000 + i)] : []),
      ...(options & 2 ? [Buffer.from(Float64Array.of(661.7).buffer)] : []),
      ...(options & 4 ? [u16(500)] : []),
      u32(0xc000),
      ...(options & 8 ? [Buffer.of(1), u32(2), u16(7), u16(8)] : []),
    ]);
  const records = (options) => Buffer.concat([0, 1, 2].map((i) => record(options, i)));
  const file = (options) => Buffer.concat([u16(0xcae0 + options), records(options)]);

  test.each([...Array(16).keys()])(
    "is read with optional fields %i, and a cut keeps the whole records",
    async (options) => {
      const whole = await read("a.BIN", file(options));
      expect(whole.faults).toEqual([]);
      expect(whole.rows.map(timePs)).toEqual([TIME, TIME + 1n, TIME + 2n]);
      expect(whole.rows[2]).toMatchObject({
        channel: 3,
        qlong: options & 1 ? 1002 : 0,
        qshort: options & 4 ? 500 : 0,
        flags: 0xc000,
      });
      expect(whole.rows[2].samples).toEqual(options & 8 ? [7, 8] : undefined);

      const cut = await read("a.BIN", file(options).subarray(0, -1));
      expect(cut.rows).toEqual(whole.rows.slice(0, 2));
      expect(cut.faults).toEqual([
        expect.stringContaining(`offset ${2 + 2 * record(options, 0).length}: the last record is cut short`),
      ]);
    },
  );

  test("with only a header has no events and no fault", async () => {
    expect(await read("a.BIN", u16(0xcaed))).toMatchObject({ rows: [], faults: [] });
  });

  test("version 1 has no header, and may have no samples", async () => {
    const { rows, recording } = await read(
      "a",
      Buffer.concat([0, 1].map((i) => Buffer.concat([record(5, i), u32(0)]))),
    );
    expect([recording.files[0].format, rows.map(({ qlong }) => qlong)]).toEqual([
      "CoMPASS BIN v1",
      [1000, 1001],
    ]);
  });

  test.each([5, 13, 15])(
    "without its header (%i) is read as a continuation, or alone by its records",
    async (options) => {
      const lab = createLab();
      const expected = (await readFiles(lab.write("run.BIN", file(options)))).rows;
      expect((await readFiles(lab.write("run_1.BIN", records(options)))).rows).toEqual(expected);
      expect((await readFiles(lab.write("alone.BIN", records(options)))).rows).toEqual(expected);
    },
  );

  test("with an impossible sample count ends there", async () => {
    const bytes = file(13);
    bytes.writeUInt32LE(0xffffffff, 2 + 29 + 21);
    expect(await read("a.BIN", bytes)).toMatchObject({
      rows: [{ qlong: 1000 }],
      faults: [expect.stringMatching(/offset 31: .* damaged/)],
    });
  });
});

describe("CSV", () => {
  const header = "BOARD;CHANNEL;TIMETAG;ENERGY;ENERGYSHORT;FLAGS;PROBE_CODE;SAMPLES";
  const body =
    "0;2;83641233547123;997;119;0x4000;1;5;6;7;8\n0;2;9007199254740993123;669;104;0xc000;1;1;2;3;4\n";
  const text = `${header}\n${body}`;
  const expected = [
    {
      channel: 2,
      timeNs: 83641233547,
      finePs: 123,
      qlong: 997,
      qshort: 119,
      flags: 0x4000,
      samples: [5, 6, 7, 8],
    },
    {
      channel: 2,
      timeNs: 9007199254740991,
      finePs: 123,
      qlong: 669,
      qshort: 104,
      flags: 0xc000,
      samples: [1, 2, 3, 4],
    },
  ];
  const sound = text.replace("993123", "991123");

  test.each([
    ["as CoMPASS wrote it", sound],
    ["with a byte-order mark", `\ufeff${sound}`],
    ["in UTF-16", Buffer.from(`\ufeff${sound}`, "utf16le")],
    ["in UTF-16 without a mark", Buffer.from(sound, "utf16le").swap16()],
    ["with CR LF", sound.replaceAll("\n", "\r\n")],
    ["with CR", sound.replaceAll("\n", "\r")],
    ["with commas", sound.replaceAll(";", ",")],
    ["with tabs and lower case", sound.replaceAll(";", "\t").toLowerCase()],
    ["with spaces", sound.replaceAll(";", " ")],
    ["with quotes", sound.replace(/[^;\n]+/g, '"$&"')],
    ["with a title and blank rows", `sep=;\nRun 7, Cs-137;;\n;;;\n${sound.replaceAll("\n", ";;\n\n")}`],
    ["without a final line end", sound.trim()],
    ["without its header", sound.slice(header.length + 1)],
  ])("reads the same %s", async (_, content) => {
    expect(await read("a.csv", content)).toMatchObject({ rows: expected, faults: [] });
  });

  test("finds columns by name, and the channel of an older file in its name", async () => {
    expect(
      (await read("CH5@DT5725_1_Data_a.csv", "TIMETAG;ENERGY;ENERGYSHORT;FLAGS\n2000;9;4;0x0")).rows,
    ).toMatchObject([{ channel: 5, timeNs: 2, qshort: 4 }]);
    expect(
      (await read("a.csv", "BOARD;CHANNEL;TIMETAG;ENERGY;CALIB_ENERGY;FLAGS\n0;1;5;9;4.5;0x0")).rows,
    ).toMatchObject([{ qlong: 9, qshort: 0 }]);
  });

  test("a continuation takes the header of the file before it, and follows it whatever the order named", async () => {
    const lab = createLab();
    const paths = [
      lab.write("a_10.csv", "7;3;0x0;2"),
      lab.write("a_2.csv", "6;3;0x0;2"),
      lab.write("a.csv", "ENERGY;CHANNEL;FLAGS;TIMETAG\n5;3;0x0;1"),
    ];
    expect((await readFiles(paths)).rows.map(({ channel, qlong }) => [channel, qlong])).toEqual([
      [3, 5],
      [3, 6],
      [3, 7],
    ]);
  });

  test.each([
    [
      "8,36412E+13",
      /a.csv:2: a spreadsheet has rounded digits away from 1 time stamps, such as 8,36412E\+13/,
      2,
    ],
    ["83.641.233", /a.csv:2: the time is "83.641.233", which may have thousands separators/, 1],
    ["n/a", /a.csv:2: the time is "n\/a", not a whole number/, 1],
    ["", /a.csv:2: the time is missing/, 1],
    ["9".repeat(25), /a.csv:2: the time lies past the limit/, 1],
  ])("reports a time of %j with its line", async (time, message, kept) => {
    const { rows, faults } = await read("a.csv", sound.replace("83641233547123", time));
    expect([rows.length, faults]).toEqual([kept, [expect.stringMatching(message)]]);
  });

  test("reports times that a spreadsheet has cut to 15 digits", async () => {
    const lines = Array.from({ length: 10 }, (_, i) => `0;0;1234567890123${i}700;9;4;0x4000`);
    expect((await read("a.csv", lines.join("\n"))).faults).toEqual([
      expect.stringMatching(/rounded digits away from 10/),
    ]);
  });

  test("leaves out a last row that is cut inside its samples", async () => {
    expect(await read("a.csv", sound.slice(0, -3))).toMatchObject({
      rows: [expected[0]],
      faults: [expect.stringMatching(/:3: the file ends inside/)],
    });
  });

  test("stops at a line that passes the limit", async () => {
    expect((await read("a.csv", sound + "1".repeat(17 * 2 ** 20))).faults).toEqual([
      expect.stringMatching(/:4: the line is longer than the limit/),
    ]);
  });
});

describe("a Control Software list", () => {
  const release = [0x0601, 0x0500, 0x0301, 0x0502, 0x0303];

  test("takes its widths from the header: the manual's u64 time and signed charges", async () => {
    const header = bytesOf([0x0601, 0x0700, 0x0201, 0x0502, 0x0203, 0x8404]);
    const { rows } = await read(
      "a_001_ls_3.dat",
      Buffer.concat([header, u64(2n ** 40n), u16(40000), u32(77), u16(12)]),
    );
    expect(rows).toEqual([
      { channel: 3, timeNs: 2 ** 40, finePs: 0, qlong: 40000, qshort: 12, flags: 0, extras: 77 },
    ]);
  });

  test("of release 1.3.5 has its 31-bit tags unfolded", async () => {
    const ticks = Array.from({ length: 100 }, (_, i) => i * 1e8);
    const text = [
      ...[...release, 0x8804].map((word, i) => `HEADER${i}:${word}`),
      ...ticks.map((tick) => `${tick % 2 ** 31} 5 0 3 `),
      "",
    ].join("\r\n");
    expect((await read("a_001_ls_0.dat", text, "DT5730")).rows.map(({ timeNs }) => timeNs / 2)).toEqual(
      ticks,
    );
  });

  test("asks for the model where the header cannot tell an x725 from an x730, and refuses a wrong one", async () => {
    await expect(read("a_001_ls_0.dat", bytesOf([...release, 0x8804]))).rejects.toThrow(
      /x725 \(4 ns\) or x730 \(2 ns\); name the digitizer with --model/,
    );
    await expect(read("a_001_ls_0.dat", bytesOf([...release, 0x8804]), "V1751")).rejects.toThrow(
      /DPP code 0x88, which a V1751 does not write/,
    );
  });
});

describe("raw readout", () => {
  const { bytes } = x730Recording(10);

  test.each([
    ["run_001_21_PSD_2_000.fsu", undefined, 10_000],
    ["run_001_21_PSD_4_000.fsu", undefined, 20_000],
    ["beam_VX1725S.dat", undefined, 20_000],
    ["beam_VX1725S.dat", "dt5730b", 10_000],
  ])("%s with model %s has its ticks", async (name, model, secondNs) => {
    expect(Math.floor((await read(name, bytes, model)).rows[1].timeNs / 10)).toBe(secondNs / 10);
  });

  test("takes its model from CoMPASS's settings beside it, or asks for it", async () => {
    const lab = createLab();
    await expect(readFiles(lab.write("RAW/a.raw", bytes))).rejects.toThrow(/--model/);
    lab.write("settings.xml", "<board><modelName>DT5730</modelName></board>");
    expect((await readFiles(lab.path("RAW/a.raw"))).rows).toHaveLength(10);
  });
});

test("any bytes give whole batches or a clear error", async () => {
  const lab = createLab();
  const openings = [
    [],
    [0xed, 0xca],
    [0xe5, 0xca],
    [0, 0, 1, 0],
    [...bytesOf([0x0301, 0x0500, 0x8304])],
    [...bytesOf([0xa0000009, 1, 0, 0])],
  ];
  const texts = [
    "board,channel,time_ps,qlong,qshort,samples,digital\n",
    "TIMETAG;ENERGY;FLAGS;SAMPLES\n",
    "HEADER0:769\nHEADER1:1792\nHEADER2:33540\n",
    "0;1;2;3;4;0x0\n",
  ];
  const content = fc.oneof(
    fc
      .tuple(
        fc.constantFrom(...openings),
        fc.array(fc.oneof(fc.constant(0), fc.nat(255)), { maxLength: 300, size: "max" }),
      )
      .map((parts) => Uint8Array.from(parts.flat())),
    fc
      .tuple(
        fc.constantFrom(...texts),
        fc.array(fc.constantFrom(...'0179,;\n "-.ex'), { maxLength: 200, size: "max" }),
      )
      .map(([head, rest]) => head + rest.join("")),
  );
  await fc.assert(
    fc.asyncProperty(
      content,
      fc.constantFrom("a", "a.ade", "a.raw"),
      fc.constantFrom(undefined, "x720"),
      (bytes, name, model) =>
        readFiles(lab.write(name, bytes), model).then(
          ({ batches }) => batches.forEach(checkEvents),
          (error) => void expect(error).toBeInstanceOf(PulsebusError),
        ),
    ),
  );
});

test.each([
  ["a.BIN", [u16(0xcae5), u16(0), u16(3), u64(5n), u32(7), u32(0)]],
  ["a_ls_0.dat", [bytesOf([0x0301, 0x0500, 0x0301]), u32(5), u16(7)]],
  ["a.ade", [u64(5n), u64(7n)]],
])("zeros at the end of %s are damage, not events", async (name, parts) => {
  const { rows, faults } = await read(name, Buffer.concat([...parts, Buffer.alloc(4096)]), "x720");
  expect([rows.length, faults]).toEqual([1, [expect.stringMatching(/offset \d+: only zeros follow/)]]);
});

test("a spreadsheet's error cell is reported, and a comment is not", async () => {
  const { rows, faults } = await read(
    "a.csv",
    "board,channel,time_ps,qlong,qshort\n# beam on\n#N/A,0,1,2,3\nfront,0,1,2,3\n",
  );
  expect([rows.length, faults]).toEqual([1, [expect.stringMatching(/a.csv:3: /)]]);
});

test("files whose names tell different boards stay different boards", async () => {
  const lab = createLab();
  const paths = ["CH0@DT5730_111_Data_a.csv", "CH0@DT5725_222_Data_a.csv"].map((name) =>
    lab.write(name, "TIMETAG;ENERGY;FLAGS\n1;2;0x0\n"),
  );
  expect((await readFiles(paths)).batches.map(({ source }) => source)).toEqual(["DT5730_111", "DT5725_222"]);
});
