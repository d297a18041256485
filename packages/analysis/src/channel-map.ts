import { PulsebusError, type Events } from "@pulsebus/core";

/** "left:0" is channel 0 of the board `left`, and "0" is that channel of every board. */
export const CHANNEL_NAME = /^(?:(.+):)?(0|[1-9][0-9]?|1[0-9][0-9]|2[0-4][0-9]|25[0-5])$/;

export const Role = { ignored: 0, member: 1, reference: 2, veto: 3 } as const;

export interface ChannelChoice {
  /** The channels that take part. Left out: all. */
  channels?: string[];
  reference?: string;
  veto?: string[];
  /** Added to each channel's times. */
  offsetsNs?: Record<string, number>;
}

/** Every channel name in a choice. */
export const namedIn = ({ channels = [], reference, veto = [], offsetsNs = {} }: ChannelChoice) => [
  ...new Set([...channels, ...(reference ? [reference] : []), ...veto, ...Object.keys(offsetsNs)]),
];

/** Numbers the boards of a merged stream, and knows each channel's role and offset by its lane: 256 × board + channel. */
export class ChannelMap {
  readonly boards: string[] = [];
  readonly roles = new Uint8Array(65_536);
  private readonly offsetsPs = new Float64Array(65_536);
  private readonly liftNs: number;

  constructor(
    private readonly choice: ChannelChoice,
    boards: readonly string[] = [],
  ) {
    // No list format has negative times.
    this.liftNs = -Math.min(0, ...Object.values(choice.offsetsNs ?? {}));
    for (const board of boards) this.indexOf(board);
  }

  /** The largest offset that is added to a time. */
  get spreadNs(): number {
    return this.liftNs + Math.max(0, ...Object.values(this.choice.offsetsNs ?? {}));
  }

  laneOf(board: string, channel: number): number {
    return 256 * this.indexOf(board) + channel;
  }

  nameOf(lane: number): { board: string; channel: number } {
    return { board: this.boards[lane >> 8], channel: lane & 255 };
  }

  /** The events with this map's board numbers and with their offsets added. The original is left as it is. */
  align(events: Events, source: string): Events {
    const { length, channel } = events;
    const indices = (events.boardNames ?? [source]).map((name) => this.indexOf(name));
    const board = events.board?.map((index) => indices[index]) ?? new Uint8Array(length).fill(indices[0]);
    const aligned = { ...events, board, boardNames: [...this.boards] };
    if (this.spreadNs === 0) return aligned;
    const [timeNs, finePs] = [new Float64Array(length), new Uint16Array(length)];
    for (let i = 0; i < length; i++) {
      const ps = events.finePs[i] + this.offsetsPs[256 * board[i] + channel[i]];
      const ns = Math.floor(ps / 1000);
      timeNs[i] = events.timeNs[i] + ns;
      finePs[i] = ps - 1000 * ns;
    }
    return Object.assign(aligned, { timeNs, finePs });
  }

  private indexOf(board: string): number {
    const known = this.boards.indexOf(board);
    if (known >= 0) return known;
    if (this.boards.length === 256) throw new PulsebusError("BAD_BATCH", "at most 256 boards can be merged");
    const index = this.boards.push(board) - 1;
    const { channels, reference, veto = [], offsetsNs = {} } = this.choice;
    for (let channel = 0; channel < 256; channel++) {
      const names = [`${board}:${channel}`, String(channel)];
      const roleOf = (name: string) =>
        name === reference ? Role.reference : veto.includes(name) ? Role.veto : undefined;
      const member = !channels || names.some((name) => channels.includes(name)) ? Role.member : Role.ignored;
      this.roles[256 * index + channel] = roleOf(names[0]) ?? roleOf(names[1]) ?? member;
      const offsetNs = offsetsNs[names[0]] ?? offsetsNs[names[1]] ?? 0;
      this.offsetsPs[256 * index + channel] = Math.round((offsetNs + this.liftNs) * 1000);
    }
    return index;
  }
}
