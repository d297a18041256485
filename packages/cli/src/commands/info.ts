import type { Command } from "commander";
import { Flag, indicesByValue, splitByBoard } from "@pulsebus/core";
import type { Recording } from "@pulsebus/formats";
import { examples, jsonOption } from "../arguments.js";
import { openRecording, reportFaults, withFiles, type FileOptions } from "../recordings.js";
import { count, table } from "../terminal/numbers.js";
import { print, printJson, showProgress } from "../terminal/output.js";

async function summarise(recording: Recording) {
  const sums = { events: 0, sumQlong: 0, sumQshort: 0, pileUp: 0, doubtfulTimes: 0, withWaveforms: 0 };
  const perChannel: Record<string, number> = {};
  const perBoard = new Map<string, Record<string, number>>();
  let [first, last] = [
    [Infinity, 0],
    [-Infinity, 0],
  ];
  for await (const events of recording.events()) {
    const { timeNs, finePs, qlong, qshort, flags, waveforms } = events;
    for (let i = 0; i < events.length; i++) {
      sums.sumQlong += qlong[i];
      sums.sumQshort += qshort[i];
      if (flags[i] & Flag.pileUp) sums.pileUp++;
      if (flags[i] & (Flag.timeOutlier | Flag.timeUncertain)) sums.doubtfulTimes++;
      if (waveforms && waveforms.offsets[i + 1] > waveforms.offsets[i]) sums.withWaveforms++;
      if (flags[i] & Flag.timeOutlier) continue;
      if ((timeNs[i] - first[0] || finePs[i] - first[1]) < 0) first = [timeNs[i], finePs[i]];
      if ((timeNs[i] - last[0] || finePs[i] - last[1]) > 0) last = [timeNs[i], finePs[i]];
    }
    for (const [board, own] of splitByBoard(events, events.source)) {
      const counts = perBoard.get(board) ?? {};
      perBoard.set(board, counts);
      for (const [channel, { length }] of indicesByValue(own.channel)) {
        for (const tally of [counts, perChannel]) tally[channel] = (tally[channel] ?? 0) + length;
      }
    }
    showProgress(`${count((sums.events += events.length))} events`);
  }
  const timed = Number.isFinite(first[0]);
  const ps = ([ns, fine]: number[]) => (timed ? String(BigInt(ns) * 1000n + BigInt(fine)) : null);
  const { faults } = recording;
  return {
    ...sums,
    perChannel,
    perBoard: Object.fromEntries(perBoard),
    firstTimePs: ps(first),
    lastTimePs: ps(last),
    timeSpanS: timed ? (last[0] - first[0]) / 1e9 + (last[1] - first[1]) / 1e12 : 0,
    damage: { ...faults.damage, count: faults.count, faults: faults.lines },
    files: recording.files.map(({ path, format, origin }) => ({ path, format, model: origin.model })),
  };
}

function asText(info: Awaited<ReturnType<typeof summarise>>): string {
  const boards = Object.entries(info.perBoard);
  const channels = boards.flatMap(([board, counts]) =>
    Object.entries(counts).map(([channel, events]) => [
      `${boards.length > 1 ? `${board}, ` : ""}channel ${channel}`,
      count(events),
    ]),
  );
  const optional = (name: string, value: number) => (value > 0 ? [[name, count(value)]] : []);
  return [
    ...info.files.map(({ path, format, model }) => `${path}: ${format}${model ? `, ${model}` : ""}`),
    table(
      [
        ["events", count(info.events)],
        ...channels,
        ["sum of Qlong", count(info.sumQlong)],
        ["sum of Qshort", count(info.sumQshort)],
        ...optional("with waveforms", info.withWaveforms),
        ...optional("with pile-up", info.pileUp),
        ...optional("doubtful times", info.doubtfulTimes),
        ["time span", `${info.timeSpanS.toFixed(6)} s`],
        ["damage", info.damage.count > 0 ? "yes" : "none"],
      ],
      "  ",
    ),
  ].join("\n");
}

export function addInfo(program: Command): void {
  withFiles(program.command("info").description("count the events in files, and check them for damage"))
    .addOption(jsonOption())
    .addHelpText(
      "after",
      examples(
        "info data/run_001",
        "info DataR_CH0@DT5730_1463_run.BIN --json",
        "info readout.raw --model DT5730",
      ),
    )
    .action(async (files: string[], options: FileOptions & { json?: boolean }) => {
      const recording = await openRecording(files, options);
      const info = await summarise(recording);
      if (options.json) printJson(info);
      else print(asText(info));
      reportFaults(recording);
    });
}
