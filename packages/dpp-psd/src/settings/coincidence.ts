import type { Settings } from "../registers/codecs.js";
import type { Series } from "../series.js";
import type { CoincidenceRule } from "./options.js";

/** Trigger clocks that a validation needs to come back from the motherboard, and from the couple's other channel. */
const LATENCY = { motherboard: 9, couple: 2 };

const maskOf = (lanes: number[]) => lanes.reduce((mask, lane) => mask | (1 << lane), 0);
const coupleOf = (channel: number) => channel >> 1;

/** Turns rules that are stated by channel into each channel's trigger logic. */
export class TriggerWiring {
  private readonly requests = new Map<number, string>();

  /** `channels` holds the enabled channels' settings, and is changed in place. */
  constructor(
    private readonly series: Series,
    private readonly channels: Map<number, Settings>,
  ) {}

  /** Returns what is wrong with the rule, if anything is. */
  apply(rule: CoincidenceRule): string | undefined {
    const inputs = (rule.with ?? rule.channels).filter((input) => input !== "external");
    const external = rule.with?.includes("external") ?? false;
    const involved = [...new Set([...rule.channels, ...inputs])];
    const disabled = involved.find((channel) => !this.channels.has(channel));
    if (disabled !== undefined) return `channel ${disabled} is not enabled; list it under "channels"`;
    const taken = rule.channels.find((channel) => this.of(channel).triggerMode !== "normal");
    if (taken !== undefined)
      return `channel ${taken} has a condition or an external veto already, and can have only one`;
    if (involved.length < 2 && !external)
      return 'a channel is always in coincidence with itself; name others, here or under "with"';
    if (external && inputs.length > 0 && rule.logic !== "or")
      return 'the board can join TRG-IN to channels only by "logic": "or"';
    if ((rule.logic === "majority") !== (rule.count !== undefined))
      return '"count" and "logic": "majority" go together';
    if ((rule.count ?? 0) > inputs.length) return `${rule.count} of ${inputs.length} channels can never fire`;

    for (const channel of involved) if (rule.windowNs) this.of(channel).shapedTriggerNs = rule.windowNs;
    for (const channel of rule.channels) {
      // Its own trigger would always satisfy an OR.
      const own = rule.logic === "or" ? inputs.filter((input) => input !== channel) : inputs;
      Object.assign(this.of(channel), {
        triggerMode: rule.anti ? "anticoincidence" : "coincidence",
        triggerLatency: LATENCY.motherboard,
        validationInputs: maskOf(own),
        validationLogic: inputs.length === 0 ? "or" : rule.logic,
        validationLevel: (rule.count ?? 1) - 1,
        validationExternal: external,
      });
    }
    if (this.series.channelsPerLane === 1) return undefined;
    return !external && new Set(involved.map(coupleOf)).size === 1
      ? this.wireInsideCouple(rule)
      : this.wireBetweenCouples(rule, inputs);
  }

  /** TRG-IN blocks these channels. */
  applyExternalVeto(channel: number): string | undefined {
    const couples = this.series.channelsPerLane === 2;
    if (couples && this.channels.has(channel ^ 1) && this.of(channel ^ 1).veto !== "external") {
      return `channels ${channel & ~1} and ${channel | 1} share their trigger logic; give both the external veto`;
    }
    const logic = couples ? { coupleValidation: "motherboard" } : { validationExternal: true };
    Object.assign(this.of(channel), {
      triggerMode: "anticoincidence",
      triggerLatency: LATENCY.motherboard,
      ...logic,
    });
    return couples ? this.request(coupleOf(channel), "and") : undefined;
  }

  /** Returns the mask of the channels or couples that feed TRG-OUT. */
  applyTriggerOutput(): number {
    const lanes = [...this.channels.keys()].map((channel) =>
      Math.floor(channel / this.series.channelsPerLane),
    );
    if (this.series.channelsPerLane === 2)
      for (const couple of lanes) if (!this.requests.has(couple)) this.request(couple, "or");
    return maskOf(lanes);
  }

  private of(channel: number): Settings {
    return this.channels.get(channel) ?? {};
  }

  private setOnCouple(couple: number, settings: Settings): void {
    for (const channel of [2 * couple, 2 * couple + 1]) Object.assign(this.of(channel), settings);
  }

  private request(couple: number, signal: string): string | undefined {
    if ((this.requests.get(couple) ?? signal) !== signal) {
      return `channels ${2 * couple} and ${2 * couple + 1} send one signal to the board's logic, and another condition needs it differently; move one detector to another couple`;
    }
    this.requests.set(couple, signal);
    this.setOnCouple(couple, { coupleRequest: signal });
    return undefined;
  }

  /** Between two channels, AND, OR and majority all come to "the other one has fired". */
  private wireInsideCouple({ channels, anti }: CoincidenceRule): string | undefined {
    const couple = coupleOf(channels[0]);
    this.setOnCouple(couple, {
      coupleValidation: "and",
      validationInputs: 0,
      validationLogic: "or",
      validationLevel: 0,
    });
    for (const channel of channels) this.of(channel).triggerLatency = anti ? 0 : LATENCY.couple;
    return this.request(couple, anti ? "or" : "and");
  }

  private wireBetweenCouples({ channels, logic }: CoincidenceRule, inputs: number[]): string | undefined {
    const couples = [...new Set(inputs.map(coupleOf))];
    for (const couple of couples) {
      const members = inputs.filter((input) => coupleOf(input) === couple);
      if (members.length === 2 && logic === "majority") {
        return `a majority counts couples, and channels ${members.join(" and ")} are one; use channels of different couples`;
      }
      const fault = this.request(
        couple,
        members.length === 2 ? logic : members[0] % 2 === 0 ? "even" : "odd",
      );
      if (fault) return fault;
    }
    for (const channel of channels) {
      const partner = channel ^ 1;
      if (this.channels.has(partner) && !channels.includes(partner)) {
        return `channel ${partner} shares its validation with channel ${channel}; put both under this condition, or move one detector to another couple`;
      }
      if (
        logic === "or" &&
        this.channels.has(partner) &&
        inputs.includes(channel) !== inputs.includes(partner)
      ) {
        return `channels ${channel & ~1} and ${channel | 1} share their validation; name both under "with", or neither`;
      }
      const withPartner = logic === "or" && inputs.includes(partner);
      Object.assign(this.of(channel), {
        validationInputs: maskOf(couples.filter((couple) => logic !== "or" || couple !== coupleOf(channel))),
        coupleValidation: withPartner ? "partner" : "motherboard",
        partnerLogic: withPartner ? "or" : "none",
      });
    }
    return undefined;
  }
}
