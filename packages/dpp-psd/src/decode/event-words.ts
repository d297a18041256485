import { Flag, type Events } from "@pulsebus/core";
import { wordsPerEvent, type EventFormat } from "./format.js";
import type { ChannelAggregate } from "./framing.js";

/** One format as masks and tables, so that a single loop without branches decodes every series. */
export class EventWords {
  /** The period of the counter, with its extension. */
  readonly periodNs: number;
  private readonly stride: number;
  private readonly extensionNs: number;
  /** By fine time: whole nanoseconds in the upper half, picoseconds in the lower. */
  private readonly fineTable = new Int32Array(1024);
  /** By EXTRAS bits 15 to 12. */
  private readonly flagTable = new Int32Array(16);
  private spareExtras = new Uint32Array(0);

  constructor(
    private readonly format: EventFormat,
    private readonly tickNs: number,
    private readonly tagBits: number,
  ) {
    const { extension, fineTimeLow, flags = {} } = format.extras ?? {};
    this.stride = wordsPerEvent(format);
    this.extensionNs = 2 ** tagBits * tickNs;
    this.periodNs = this.extensionNs * 2 ** (extension?.width ?? 0);
    for (let fine = 0; fineTimeLow !== undefined && fine < 1024; fine++) {
      const ps = Math.floor((fine * tickNs * 1000) / 1024);
      this.fineTable[fine] = (Math.floor(ps / 1000) << 16) | (ps % 1000);
    }
    this.flagTable.forEach((_, nibble) => {
      const set = ([12, 13, 14, 15] as const).filter((bit) => nibble & (1 << (bit - 12)));
      this.flagTable[nibble] = set.reduce(
        (all, bit) => all | (flags[bit] ?? 0),
        fineTimeLow === undefined ? 0 : Flag.fineTime,
      );
    });
  }

  /**
   * Fills the columns from index `from` on, and returns whether no step in time exceeds ±`regularNs`.
   * This loop sets the pace of list mode, so it is flat and keeps all that it needs in local constants.
   */
  decode(
    words: Int32Array,
    aggregate: ChannelAggregate,
    events: Events,
    from: number,
    baseNs: number,
    regularNs: number,
  ): boolean {
    const { format, stride, tickNs, extensionNs, fineTable, flagTable } = this;
    const { channel, timeNs, finePs, qlong, qshort, flags } = events;
    if (!events.extras && this.spareExtras.length < events.length)
      this.spareExtras = new Uint32Array(events.length);
    const extrasColumn = events.extras ?? this.spareExtras;
    const couples = this.tagBits === 31;
    const firstChannel = couples ? 2 * aggregate.lane : aggregate.lane;
    const oddMask = couples ? 1 : 0;
    const tagMask = !format.hasTime ? 0 : couples ? 0x7fffffff : -1;
    const chargeMask = format.hasCharge ? -1 : 0;
    const chargeAt = stride - 1;
    const extrasMask = format.extras ? -1 : 0;
    const extrasAt = format.extras ? stride - 1 - Number(format.hasCharge) : 0;
    const extensionLow = format.extras?.extension?.low ?? 0;
    const extensionMask = (1 << (format.extras?.extension?.width ?? 0)) - 1;
    const fineLow = format.extras?.fineTimeLow ?? 0;
    const topFlag = format.extras?.flags?.[31] ?? 0;

    let irregular = 0;
    let previous = NaN;
    for (let i = from, at = aggregate.at, end = from + aggregate.count; i < end; i++, at += stride) {
      const tag = words[at];
      const extras = words[at + extrasAt] & extrasMask;
      const charge = words[at + chargeAt] & chargeMask;
      const fine = fineTable[(extras >> fineLow) & 1023];
      const time =
        ((tag & tagMask) >>> 0) * tickNs +
        ((extras >> extensionLow) & extensionMask) * extensionNs +
        (baseNs + (fine >> 16));
      if (Math.abs(time - previous) > regularNs) irregular = 1;
      previous = time;
      channel[i] = firstChannel + ((tag >> 31) & oddMask);
      timeNs[i] = time;
      finePs[i] = fine;
      qlong[i] = charge >> 16;
      qshort[i] = charge & 0x7fff;
      extrasColumn[i] = extras;
      // The pile-up bit of the charge word sits where Flag.pileUp does.
      flags[i] = (charge & 0x8000) | flagTable[(extras >> 12) & 15] | ((extras >> 31) & topFlag);
      if (charge >> 16 === -1 || (charge & 0x7fff) === 0x7fff) flags[i] |= Flag.saturated;
    }
    return irregular === 0;
  }
}
