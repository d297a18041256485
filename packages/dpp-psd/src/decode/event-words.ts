import { Flag, type Events } from "@pulsebus/core";
import { wordsPerEvent, type EventFormat } from "./format.js";
import type { ChannelAggregate } from "./framing.js";

/** A batch's narrow columns seen two entries at a time, which halves the stores into them. */
export function pairedColumns(events: Events) {
  const pairs = (column: Uint16Array) => new Int32Array(column.buffer, column.byteOffset, events.length >> 1);
  return {
    events,
    extras: events.extras ?? new Uint32Array(events.length),
    channels: new Uint16Array(events.channel.buffer, events.channel.byteOffset, events.length >> 1),
    finePs: pairs(events.finePs),
    qlong: pairs(events.qlong),
    qshort: pairs(events.qshort),
  };
}

export type PairedColumns = ReturnType<typeof pairedColumns>;

/** Decodes the time, charge and EXTRAS words of one format. The format is data, so this serves every series. */
export class EventWords {
  /** The period of the counter, with its extension. */
  readonly periodNs: number;
  private readonly stride: number;
  private readonly extrasAt: number;
  private readonly tagMask: number;
  private readonly tagPeriodNs: number;
  private readonly extension: { low: number; mask: number };
  /** By fine time: whole nanoseconds in the upper half, picoseconds in the lower. */
  private readonly fineTable = new Int32Array(1024);
  private readonly flagBits: { mask: number; flag: number }[];
  /** The EXTRAS bits that seldom change: the extension and the flags. */
  private readonly steadyExtras: number;

  constructor(
    private readonly format: EventFormat,
    private readonly tickNs: number,
    private readonly tagBits: number,
  ) {
    const { extension = { low: 0, width: 0 }, fineTimeLow, flags = {} } = format.extras ?? {};
    this.stride = wordsPerEvent(format);
    this.extrasAt = format.extras ? this.stride - 1 - Number(format.hasCharge) : 0;
    this.tagMask = format.hasTime ? (2 ** tagBits - 1) | 0 : 0;
    this.tagPeriodNs = 2 ** tagBits * tickNs;
    this.periodNs = 2 ** extension.width * this.tagPeriodNs;
    this.extension = { low: extension.low, mask: 2 ** extension.width - 1 };
    for (let fine = 0; fineTimeLow !== undefined && fine < 1024; fine++) {
      const ps = Math.floor((fine * tickNs * 1000) / 1024);
      this.fineTable[fine] = (Math.floor(ps / 1000) << 16) | (ps % 1000);
    }
    this.flagBits = Object.entries(flags).map(([bit, flag]) => ({ mask: 1 << Number(bit), flag }));
    this.steadyExtras = this.flagBits.reduce(
      (all, { mask }) => all | mask,
      ((1 << extension.width) - 1) << extension.low,
    );
  }

  /** Fills the columns from index `from` on. Returns whether no step in time exceeds a 16th of the tag's period. */
  decode(
    words: Int32Array,
    { at, count, lane }: ChannelAggregate,
    columns: PairedColumns,
    from: number,
    baseNs: number,
  ): boolean {
    const { timeNs } = columns.events;
    const firstChannel = this.tagBits === 31 ? 2 * lane : lane;
    const regularNs = this.tagPeriodNs / 16;
    let regular = true;
    for (let i = from, end = from + count; i < end;) {
      const first = i;
      const word = at + (i - from) * this.stride;
      if (i % 2 === 0 && this.format.hasCharge)
        i = this.decodePairs(words, word, columns, i, end, firstChannel, baseNs);
      if (i === first) this.decodeOne(words, word, columns, i++, firstChannel, baseNs);
      if (first > from && Math.abs(timeNs[first] - timeNs[first - 1]) > regularNs) regular = false;
    }
    return regular;
  }

  private extensionNs(extras: number): number {
    return ((extras >>> this.extension.low) & this.extension.mask) * this.tagPeriodNs;
  }

  private flagsOf(extras: number): number {
    let flags = this.format.extras?.fineTimeLow === undefined ? 0 : Flag.fineTime;
    for (const { mask, flag } of this.flagBits) if (extras & mask) flags |= flag;
    return flags;
  }

  /** What an event's words mean. `decodePairs` is a faster way to the same result. */
  private decodeOne(
    words: Int32Array,
    at: number,
    columns: PairedColumns,
    i: number,
    firstChannel: number,
    baseNs: number,
  ): void {
    const { format } = this;
    const { events } = columns;
    const extras = format.extras ? words[at + this.extrasAt] : 0;
    const charge = format.hasCharge ? words[at + this.stride - 1] : 0;
    const fine = this.fineTable[(extras >> (format.extras?.fineTimeLow ?? 0)) & 1023];
    const [qlong, qshort] = [charge >>> 16, charge & 0x7fff];
    events.channel[i] = firstChannel + (this.tagBits === 31 ? words[at] >>> 31 : 0);
    events.timeNs[i] =
      baseNs + this.extensionNs(extras) + ((words[at] & this.tagMask) >>> 0) * this.tickNs + (fine >> 16);
    events.finePs[i] = fine & 0xffff;
    events.qlong[i] = qlong;
    events.qshort[i] = qshort;
    columns.extras[i] = extras;
    events.flags[i] =
      this.flagsOf(extras) |
      (charge & 0x8000 ? Flag.pileUp : 0) |
      (qlong === 0xffff || qshort === 0x7fff ? Flag.saturated : 0);
  }

  /**
   * Two events at a time, while they share the first one's extension, flags and top four time bits and no
   * charge is saturated. Returns the index at which that ends. This loop sets the pace of list mode: every
   * access to a typed array costs about a nanosecond, so it is flat and makes as few as it can.
   */
  private decodePairs(
    words: Int32Array,
    start: number,
    columns: PairedColumns,
    from: number,
    end: number,
    firstChannel: number,
    baseNs: number,
  ): number {
    const { channels, finePs, qlong, qshort, extras } = columns;
    const { timeNs, flags } = columns.events;
    const { fineTable } = this;
    const stride = this.stride | 0;
    const extrasAt = this.extrasAt | 0;
    const extrasMask = this.format.extras ? -1 : 0;
    const fineLow = (this.format.extras?.fineTimeLow ?? 0) | 0;
    const lowTag = this.tagMask >>> 4;
    const steadyTag = this.tagMask & ~lowTag;
    const steadyExtras = this.steadyExtras | 0;
    const oddChannels = this.tagBits === 31 ? 0x101 : 0;
    const bothChannels = (firstChannel * 0x101) | 0;
    const firstTag = words[start];
    const firstExtras = words[start + extrasAt] & extrasMask;
    const steadyFlags = this.flagsOf(firstExtras) | 0;
    const tickNs = this.tickNs | 0;
    const originNs = baseNs + this.extensionNs(firstExtras) + ((firstTag & steadyTag) >>> 0) * tickNs;

    let i = from | 0;
    for (let a = start | 0, last = (end - 1) | 0; i < last; i = (i + 2) | 0) {
      const b = (a + stride) | 0;
      const next = (b + stride) | 0;
      const chargeB = words[(next - 1) | 0];
      const chargeA = words[(b - 1) | 0];
      const extrasB = words[(b + extrasAt) | 0] & extrasMask;
      const extrasA = words[(a + extrasAt) | 0] & extrasMask;
      const tagB = words[b];
      const tagA = words[a];
      const long = (chargeA >>> 16) | (chargeB & 0xffff0000);
      const short = (chargeA & 0x7fff) | ((chargeB & 0x7fff) << 16);
      // Adding 1 carries into bit 15 of a half exactly where its lower 15 bits are all set.
      const saturated = ((((long & 0x7fff7fff) + 0x10001) & long) | (short + 0x10001)) & 0x80008000;
      const changed =
        (((tagA ^ firstTag) | (tagB ^ firstTag)) & steadyTag) |
        (((extrasA ^ firstExtras) | (extrasB ^ firstExtras)) & steadyExtras);
      if ((saturated | changed) !== 0) break;
      const fineA = fineTable[(extrasA >> fineLow) & 1023];
      const fineB = fineTable[(extrasB >> fineLow) & 1023];
      const pair = i >> 1;
      const second = (i + 1) | 0;
      timeNs[second] = originNs + ((Math.imul(tagB & lowTag, tickNs) + (fineB >> 16)) | 0);
      timeNs[i] = originNs + ((Math.imul(tagA & lowTag, tickNs) + (fineA >> 16)) | 0);
      channels[pair] = bothChannels | (((tagA >>> 31) | ((tagB >>> 31) << 8)) & oddChannels);
      finePs[pair] = (fineA & 0xffff) | (fineB << 16);
      qlong[pair] = long;
      qshort[pair] = short;
      extras[second] = extrasB;
      extras[i] = extrasA;
      // The pile-up bit of the charge word sits where Flag.pileUp does.
      flags[second] = (chargeB & 0x8000) | steadyFlags;
      flags[i] = (chargeA & 0x8000) | steadyFlags;
      a = next;
    }
    return i;
  }
}
