import type { Candidate, EmulatedChannel } from "./emulated-channel.js";

/** Periodic pulses on TRG-IN, in ticks. */
export interface TriggerIn {
  period: number;
  width: number;
}

/** The motherboard's and the couples' coincidence logic, from the settings that the registers hold. */
export class TriggerLogic {
  constructor(
    private readonly channels: ReadonlyMap<number, EmulatedChannel>,
    private readonly board: { tickNs: number; channelsPerLane: number },
    private readonly triggerIn?: TriggerIn,
  ) {}

  /** Whether the event is stored. Every channel must have run to a window past it. */
  admits({ channel, tick, forced }: Candidate): boolean {
    const settings = this.channels.get(channel)?.settings;
    if (!settings || forced || settings.triggerMode === "normal") return true;
    if (settings.triggerInRouting) {
      const stretch = Number(settings.vetoWidthNs ?? 0) / this.board.tickNs;
      if (settings.veto === "external" || settings.validationExternal)
        return !this.isTriggerInHigh(tick, stretch);
    }
    // The condition can only become true when some signal rises: at this trigger, or at another within its window.
    const [own, end] = [tick + 1, tick + 1 + this.widthOf(channel)];
    const rises = [...this.channels.values()].flatMap(({ requests }) =>
      requests.filter((at) => at > own && at < end),
    );
    const holds = [own + 1, ...rises, end - 1].some((at) => this.holds(channel, at));
    return holds === (settings.triggerMode === "coincidence");
  }

  private widthOf(channel: number): number {
    return Number(this.channels.get(channel)?.settings.shapedTriggerNs ?? 0) / this.board.tickNs;
  }

  private isHigh(channel: number, at: number): boolean {
    return (
      this.channels.get(channel)?.requests.some((tick) => tick <= at && at < tick + this.widthOf(channel)) ??
      false
    );
  }

  private isTriggerInHigh(at: number, width = 0): boolean {
    const { triggerIn } = this;
    return (
      triggerIn !== undefined && at >= triggerIn.period && at % triggerIn.period < (width || triggerIn.width)
    );
  }

  private laneIsHigh(lane: number, at: number): boolean {
    if (this.board.channelsPerLane === 1) return this.isHigh(lane, at);
    const [even, odd] = [this.isHigh(2 * lane, at), this.isHigh(2 * lane + 1, at)];
    const request = (this.channels.get(2 * lane) ?? this.channels.get(2 * lane + 1))?.settings.coupleRequest;
    return { and: even && odd, or: even || odd, even, odd }[String(request)] ?? false;
  }

  private holds(channel: number, at: number): boolean {
    const {
      coupleValidation = "motherboard",
      partnerLogic,
      ...settings
    } = this.channels.get(channel)?.settings ?? {};
    const lanes = [0, 1, 2, 3, 4, 5, 6, 7].filter((lane) => (Number(settings.validationInputs) >> lane) & 1);
    const needed =
      { or: 1, and: Math.max(1, lanes.length) }[String(settings.validationLogic)] ??
      Number(settings.validationLevel) + 1;
    const mask =
      lanes.filter((lane) => this.laneIsHigh(lane, at)).length >= needed ||
      (settings.validationExternal === true && this.isTriggerInHigh(at));
    const fromBoard = settings.passValidation !== false && mask;
    if (coupleValidation === "motherboard" || coupleValidation === "none")
      return coupleValidation === "motherboard" && fromBoard;
    const partner = this.isHigh(channel ^ 1, at);
    return partnerLogic === "or"
      ? partner || fromBoard
      : partnerLogic === "and"
        ? partner && fromBoard
        : partner;
  }
}
