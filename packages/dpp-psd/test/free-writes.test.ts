import fc from "fast-check";
import { expect, test } from "vitest";
import { PulsebusError } from "@pulsebus/core";
import { parseFreeWrites } from "@pulsebus/dpp-psd";
import { plan } from "../../../test/rig/emulated.js";

const parse = (text, model = "DT5730") =>
  parseFreeWrites(text, "FreeWrites.txt", plan(model).target.series, [0, 1]);

test("numbers are hexadecimal, and a broadcast becomes a write per enabled channel", () => {
  expect(
    parse("# pile-up\nGENERIC_WRITE 8080 0x04000000\n 4000000 # rejected\n\ngeneric_write\t811C 1 1"),
  ).toEqual([
    { address: 0x1080, value: 2 ** 26, mask: 2 ** 26, line: 2 },
    { address: 0x1180, value: 2 ** 26, mask: 2 ** 26, line: 2 },
    { address: 0x811c, value: 1, mask: 1, line: 5 },
  ]);
});

test.each([
  ["GENERIC_WRIT 1080 1 1", /FreeWrites.txt:1: "GENERIC_WRIT" is no keyword. Did you mean "GENERIC_WRITE"/],
  ["\nGENERIC_WRITE 1080 1", /:2: GENERIC_WRITE needs three hexadecimal numbers/],
  ["GENERIC_WRITE EF24 1 1", /resets the board/],
  ["GENERIC_WRITE 8100 4 4", /would start the board/],
  ["GENERIC_WRITE 1234 1 1", /0x1234 cannot be written: it belongs to the high voltage/],
  ["GENERIC_WRITE 11234 1 1", /registers lie from 0x1000 to 0xEFFC/],
  ["GENERIC_WRITE 8028 1 1", /high voltage/],
])("%j is refused on a DT5790", (text, message) => {
  expect(() => parse(text, "DT5790")).toThrow(message);
});

test("any text gives writes or a clear error", () =>
  fc.assert(
    fc.property(
      fc.array(
        fc.oneof(
          fc.constantFrom("GENERIC_WRITE", "BROADCAST_WRITE", "#", "\n", "1080", "8020", "FFFFFFFFF"),
          fc.string(),
        ),
      ),
      (words) => {
        try {
          expect(parse(words.join(" ")).every(({ address }) => address >= 0x1000 && address < 0xf000)).toBe(
            true,
          );
        } catch (error) {
          expect(error).toBeInstanceOf(PulsebusError);
        }
      },
    ),
  ));
