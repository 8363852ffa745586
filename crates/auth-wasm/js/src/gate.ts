/** Settles as `promise` does, or with the signal's reason if that comes first. */
export async function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  let onAbort = (): void => undefined;
  const aborted = new Promise<never>((_, reject) => {
    onAbort = () => reject(signal?.reason as Error);
  });
  if (signal?.aborted) onAbort();
  signal?.addEventListener("abort", onAbort);
  try {
    return await Promise.race([aborted, promise]);
  } finally {
    signal?.removeEventListener("abort", onAbort);
  }
}

/** Runs a limited number of tasks at once, in the order of their arrival. */
export class Gate {
  #free: number;
  readonly #waiting: (() => void)[] = [];

  constructor(places: number) {
    this.#free = places;
  }

  async run<T>(task: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    const turn = new Promise<void>((enter) => {
      if (this.#free === 0) {
        this.#waiting.push(enter);
      } else {
        this.#free--;
        enter();
      }
    });
    try {
      await unlessAborted(turn, signal);
      return await task();
    } finally {
      // A cancelled task passes its turn on when that comes.
      void turn.then(() => this.#leave());
    }
  }

  #leave(): void {
    const next = this.#waiting.shift();
    if (next) next();
    else this.#free++;
  }
}
