import { x725x730 } from "@pulsebus/board-x725-730";

export const clock = { startedAt: NaN };

/** The built-in board, noting the moment just before its clock starts. */
export default {
  ...x725x730,
  async create(options, context) {
    const board = await x725x730.create(options, context);
    const start = board.start.bind(board);
    board.start = () => {
      clock.startedAt = performance.now();
      return start();
    };
    return board;
  },
};
