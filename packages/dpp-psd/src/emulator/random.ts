/** A seed from any words and numbers (FNV-1a). */
export function seedOf(...parts: (string | number)[]): number {
  let hash = 0x811c9dc5;
  for (const character of parts.join("/")) hash = Math.imul(hash ^ character.charCodeAt(0), 0x01000193);
  return hash;
}

/** Seeded random numbers. The generator is a counter through an integer hash: small, and fast enough for every sample. */
export class Random {
  private state: number;
  private readonly key: number;

  constructor(seed: number) {
    this.state = seed | 0;
    // Without it, every seed would only be another starting point in one series.
    this.key = Math.imul(seed ^ (seed >>> 15), 0x2c1b3c6d);
  }

  /** Between 0 and 1, both excluded. */
  uniform(): number {
    let x = (this.state = (this.state + 0x9e3779b9) | 0);
    x = Math.imul(x ^ (x >>> 16), 0x21f0aaad) ^ this.key;
    x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
    return (((x ^ (x >>> 15)) >>> 0) + 0.5) / 2 ** 32;
  }

  exponential(mean: number): number {
    return -mean * Math.log(this.uniform());
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** From a table, which is several times faster and has no value beyond about four. */
  roughNormal(): number {
    return NORMALS[(this.uniform() * NORMALS.length) | 0];
  }

  /** Exact for small means; for larger ones, a normal number. */
  poisson(mean: number): number {
    if (mean > 3) return mean + Math.sqrt(mean) * this.roughNormal();
    let left = this.uniform();
    if (left < 1 - mean) return 0;
    let count = 0;
    for (let chance = Math.exp(-mean); left > chance && count < 30; chance *= mean / ++count) left -= chance;
    return count;
  }
}

const NORMALS = (() => {
  const random = new Random(1);
  const half = Float32Array.from({ length: 2048 }, () => random.normal());
  // Each with its negative, so that the table adds no bias.
  return Float32Array.from([...half, ...half.map((value) => -value)]);
})();
