import { choice, counts, flag, quantity } from "./codecs.js";
import { field, register, type Confidence, type Register } from "./table.js";

/** The registers that the readout itself uses. All series have them at the same addresses. */
export const ADDRESS = {
  channelStatus: 0x1088,
  channelFirmware: 0x108c,
  dcOffset: 0x1098,
  boardConfiguration: 0x8000,
  adcCalibration: 0x809c,
  channelShutdown: 0x80bc,
  acquisitionControl: 0x8100,
  acquisitionStatus: 0x8104,
  softwareTrigger: 0x8108,
  boardFirmware: 0x8124,
  clockSync: 0x813c,
  boardInfo: 0x8140,
  licenceCountdown: 0x8158,
  readoutStatus: 0xef04,
  reset: 0xef24,
  clear: 0xef28,
  reload: 0xef34,
  romVersion: 0xf030,
  romFormFactor: 0xf034,
} as const;

export const RUN_BIT = 1 << 2;
export const DAC_BUSY_BIT = 1 << 2;

/** Bits of the acquisition status. */
export const STATUS = {
  running: 1 << 2,
  dataReady: 1 << 3,
  full: 1 << 4,
  externalClock: 1 << 5,
  pllLocked: 1 << 7,
  ready: 1 << 8,
  shutDown: 1 << 19,
  overTemperature: 15 << 20,
} as const;

export const triggerMode = choice({ normal: 0, coincidence: 1, anticoincidence: 3 });

interface Motherboard {
  channels: number;
  startDelayStepNs: number;
  startDelayConfidence: Confidence;
  /** The first validation mask, and the bit that stands for channel 0 in it. */
  validation?: { address: number; firstBit: number };
  /** false where the documents say to leave 0xEF00 as it is. */
  readoutControl?: boolean;
  /** The series has no veto of its own, and makes one from an anticoincidence with TRG-IN. */
  vetoByMask?: boolean;
}

/** The board registers that differ little between series. */
export function motherboardRegisters(board: Motherboard): Register[] {
  const { channels, validation = { address: 0x8180, firstBit: 0 }, readoutControl = true } = board;
  const lanes = Math.min(8, channels);
  return [
    register(0x8120, "channel enable", "board", [
      field(`${channels - 1}:0`, "enableMask", counts(1, 2 ** channels - 1)),
    ]),
    register(0x811c, "front panel I/O", "board", [
      field("0", "ioLevel", choice(["nim", "ttl"])),
      field("11:10", "triggerInRouting", counts(0, 3)),
      field("19:16", "startMode", choice({ software: 0, leader: 1, follower: 1, firstTrigger: 0 })),
    ]),
    register(0x810c, "global trigger mask", "board", [
      field("30", "externalTrigger", flag),
      field("31", "softwareTrigger", flag),
    ]),
    register(0x8110, "TRG-OUT mask", "board", [
      field(`${lanes - 1}:0`, "triggerOutMask", counts(0, 2 ** lanes - 1)),
      field("31:30", "passStartSignal", counts(0, 3)),
    ]),
    register(
      validation.address,
      "validation mask",
      "lane",
      [
        field(
          `${validation.firstBit + lanes - 1}:${validation.firstBit}`,
          "validationInputs",
          counts(0, 2 ** lanes - 1),
        ),
        field("9:8", "validationLogic", choice(["or", "and", "majority"])),
        field("12:10", "validationLevel", counts(0, 7)),
        field("30", "validationExternal", flag),
      ],
      { inputs: board.vetoByMask ? { veto: choice(["none", "external"]) } : {} },
    ),
    register(0x800c, "aggregate organisation", "board", [
      field("3:0", "aggregateOrganisation", counts(2, 10)),
    ]),
    register(0xef1c, "aggregates per transfer", "board", [
      field("9:0", "aggregatesPerTransfer", counts(1, 1023)),
    ]),
    ...(readoutControl
      ? [
          register(0xef00, "readout control", "board", [], {
            ones: 0x10,
            note: "Bit 4: the board ends each transfer itself.",
          }),
        ]
      : []),
    register(ADDRESS.acquisitionControl, "acquisition control", "board", [
      field("1:0", "startMode", choice({ software: 0, leader: 0, follower: 1, firstTrigger: 2 })),
      field("6", "clockInput", flag),
    ]),
    register(0x8170, "start delay", "board", [
      field(
        "7:0",
        "startDelayNs",
        quantity("ns", board.startDelayStepNs, 0, 255),
        board.startDelayConfidence,
      ),
    ]),
  ];
}
