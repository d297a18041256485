import { wordsPerEvent, type EventFormat } from "../decode/format.js";
import type { Settings } from "../registers/codecs.js";
import type { Series } from "../series.js";
import type { BoardEvent } from "./emulation.js";

/** The memory of one channel or couple: 2^Nb aggregates of a fixed number of events. When it is full, triggers are lost. */
export class LaneMemory {
  /** Complete aggregates, with their headers. */
  readonly ready: Uint32Array[] = [];
  private readonly capacity: number;
  private readonly words: Uint32Array;
  private at: number;
  private readonly counters = new Map<
    number,
    { triggers: number; lost: number; reportedLost: number; reportedSteps: number }
  >();

  constructor(
    private readonly series: Series,
    private readonly settings: Settings,
    private readonly header: number[],
    private readonly format: EventFormat,
  ) {
    this.capacity = 2 ** Number(settings.aggregateOrganisation);
    this.words = new Uint32Array(
      header.length + Math.max(1, Number(settings.eventsPerAggregate)) * wordsPerEvent(format),
    );
    this.words.set(header);
    this.at = header.length;
  }

  get full(): boolean {
    return this.ready.length >= this.capacity;
  }

  store(event: BoardEvent): void {
    const { series, format, words, settings } = this;
    let counter = this.counters.get(event.channel);
    if (!counter)
      this.counters.set(
        event.channel,
        (counter = { triggers: 0, lost: 0, reportedLost: 0, reportedSteps: 0 }),
      );
    counter.triggers++;
    if (this.full) {
      counter.lost++;
      return;
    }
    event.triggers = counter.triggers;
    event.lostTriggers = counter.lost;
    event.afterLoss = counter.lost > counter.reportedLost;
    event.lostStep = counter.lost >= 1024 * (counter.reportedSteps + 1);
    counter.reportedLost = counter.lost;
    counter.reportedSteps += Number(event.lostStep);

    const tag = event.tick % 2 ** series.readout.timeTagBits;
    if (format.hasTime)
      words[this.at++] = series.channelsPerLane === 2 ? tag + (event.channel % 2) * 2 ** 31 : tag;
    if (event.traces && format.waveform) {
      words.set(series.emulation.packWaveform(event.traces, settings), this.at);
      this.at += format.waveform.words;
    }
    if (format.extras) words[this.at++] = series.emulation.extras(event, settings);
    if (format.hasCharge) words[this.at++] = (event.qlong << 16) | (event.pileUp ? 0x8000 : 0) | event.qshort;
    if (this.at === words.length) this.flush();
  }

  flush(): void {
    if (this.at === this.header.length) return;
    this.words[0] = this.header[0] | this.at;
    this.ready.push(this.words.slice(0, this.at));
    this.at = this.header.length;
  }
}
