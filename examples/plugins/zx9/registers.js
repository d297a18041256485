/** The options' schema, the writes and the lines of `check --registers` all follow from this table. */
export const REGISTERS = {
  thresholdMV: { address: 0x10, step: 2, maximum: 2000, default: 50, description: "The trigger threshold." },
  gateNs: { address: 0x14, step: 8, maximum: 2040, default: 200, description: "The length of the gate." },
};

export const RUN_ADDRESS = 0x00;

export const schema = {
  type: "object",
  additionalProperties: false,
  properties: Object.fromEntries(
    Object.entries(REGISTERS).map(([key, { step, maximum, default: value, description }]) => [
      key,
      { type: "integer", minimum: 0, maximum, multipleOf: step, default: value, description },
    ]),
  ),
};

export const writesOf = (options) =>
  Object.entries(REGISTERS).map(([key, { address, step }]) => ({ key, address, value: options[key] / step }));
