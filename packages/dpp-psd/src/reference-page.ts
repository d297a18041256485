import { settingsOf, hex, type Field, type Register } from "./registers/table.js";
import type { Family, Series } from "./series.js";
import { KEYS } from "./settings/keys.js";
import { defaultOf, keysOf } from "./settings/options.js";

const MARKS = { "2+": "", "1": "**one source**", "?": "**inferred**" };
const SCOPES = {
  channel: "channel",
  couple: "couple",
  common: "all channels",
  lane: "channel or couple",
  board: "board",
};

const table = (header: string[], rows: string[][]) =>
  [header, header.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");

function addressText({ address, scope }: Register): string {
  if (scope === "lane") return `${hex(address)} + 4n`;
  return scope === "channel" || scope === "couple" ? hex(address).replace("0x10", "0x1n") : hex(address);
}

function codesOf({ codec }: Field): string {
  return codec.choices
    ? codec.choices.map((value) => `${codec.encode(value, {})} = ${value}`).join(", ")
    : codec.allowed;
}

/** A family's reference page, in Markdown, from its register tables. */
export function referencePage({ plugin, title, models }: Family): string {
  const all = [...new Map(models.map((model) => [model.series().name, model.series()])).values()];
  const perSeries = (text: (series: Series) => string) =>
    new Set(all.map(text)).size === 1
      ? text(all[0])
      : all.map((series) => `${series.name}: ${text(series)}`).join("; ");
  const settings = (level: "channel" | "board") =>
    table(
      ["Key", "Allowed", "Default", "Meaning"],
      keysOf(all[0], level).map((key) => [
        `\`${key}\``,
        perSeries((series) => settingsOf(series.registers).get(key)?.codec.allowed ?? ""),
        perSeries((series) => JSON.stringify(defaultOf(series, key)) ?? "worked out"),
        KEYS[key].description,
      ]),
    );
  const registers = all[0].registers.flatMap((register, r) => [
    [
      addressText(register),
      `**${register.name}**`,
      SCOPES[register.scope],
      register.ones ? `always ${hex(register.ones, 8)}` : "",
      register.note ?? "",
    ],
    ...register.fields.map((field, f) => [
      "",
      field.high === field.low ? `bit ${field.low}` : `bits ${field.high}:${field.low}`,
      field.key in KEYS ? `\`${field.key}\`` : `${field.key} (worked out)`,
      perSeries((series) => codesOf(series.registers[r].fields[f])),
      MARKS[field.confidence],
    ]),
  ]);
  return `# ${title}

Plugin \`${plugin}\`, for ${models.map(({ name }) => name).join(", ")} and their variants. \`npm run generate\` makes this page from the register table.

**Nothing here has been tried on a board.** An unmarked field is backed by two or more sources that agree, such as a CAEN
manual and a program that runs on real boards. [First contact](../first-contact.md) settles the marked ones.
[Digitizers](../digitizers.md) describes the options that all boards share.

## Channel settings

Under \`defaults\`, or under a channel. A value between two steps is rounded.

${settings("channel")}

## Board settings

${settings("board")}

## Registers

In the order in which they are written; n is the channel.

${table(["Address", "Register, bits", "Scope, key", "Values", "Note"], registers)}

## Not settled by the documents

${all[0].openPoints.map((point) => `- ${point}`).join("\n")}
`;
}
