/** The encoding that a text file's first bytes show: by its byte-order mark, or by UTF-16's zero bytes. */
export function detectEncoding(head: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  if (head[0] === 0xfe && head[1] === 0xff) return "utf-16be";
  const start = head.subarray(0, 16);
  const zerosAt = (parity: number) => start.every((byte, i) => (byte === 0) === (i % 2 === parity));
  if (start.length >= 2 && zerosAt(1)) return "utf-16le";
  if (start.length >= 2 && zerosAt(0)) return "utf-16be";
  return "utf-8";
}

/** A whole small file as text, without its byte-order mark and with LF line ends. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(detectEncoding(bytes)).decode(bytes).replace(/\r\n?/g, "\n");
}
