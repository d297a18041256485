import { expect, test } from "vitest";
import { plan, registersOf } from "../../../test/rig/emulated.js";
import { example } from "../../../test/rig/examples.js";

test("the example's registers, with the EXTRAS option in 0x1n80[13:11]", () => {
  expect(registersOf("DT5751", example("x751").boards.front.options)).toMatchObject({
    ...{ 0x8000: 0x800e0110, 0x1034: 40, 0x1038: 12, 0x103c: 0x104, 0x1054: 48, 0x1058: 300, 0x105c: 20 },
    ...{ 0x1060: 15, 0x1064: 3, 0x1074: 64, 0x1080: 0x00511040 },
  });
});

test("480 samples × 30 events gives Nb = 6", () => {
  expect(
    registersOf("DT5751", { mode: "mixed", eventsPerAggregate: 30, defaults: { recordLengthNs: 480 } }),
  ).toMatchObject({ 0x1020: 40, 0x800c: 6 });
});

test.each([
  [{ defaults: { pileUp: "retrigger", chargeSensitivityFC: 640 } }, { 0x1080: 0x02511005 }],
  [
    { defaults: { pileUp: "reject", baselineSamples: 0, fixedBaselineLsb: 900 } },
    { 0x1080: 0x04011000, 0x1064: 900 },
  ],
  [{ defaults: { gateOffsetNs: 50, preTriggerNs: 58 } }, { 0x1038: 8 }],
  [{ mode: "mixed", digitalProbes: true, digitalProbe2: "holdOff" }, { 0x8000: 0x858f0110 }],
  [{ link: { firmwareRevision: 8 } }, { 0x8000: 0x000e0110, 0x1080: 0x00510000 }],
])("options %j", (options, expected) => {
  expect(registersOf("DT5751", options)).toMatchObject(expected);
});

test("old firmware gets no CFD register, and refuses the CFD by name", () => {
  const link = { firmwareRevision: 8 };
  expect(registersOf("DT5751", { link })).not.toHaveProperty(String(0x103c));
  expect(plan("DT5751", { link, defaults: { discriminator: "cfd" } }).problems).toEqual([
    expect.stringMatching(/defaults.discriminator: the firmware of this DT5751 does not have/),
  ]);
});
