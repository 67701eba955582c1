/** The middle sample, or the mean of the middle two. */
export function median(samples: readonly number[]): number {
  if (samples.length === 0) throw new RangeError('A median needs at least one sample.');
  const sorted = samples.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** Half the distance from the lowest sample to the highest, as a share of the median: 0.05 reads "±5%". */
export function spread(samples: readonly number[]): number {
  const halfRange = (Math.max(...samples) - Math.min(...samples)) / 2;
  return halfRange === 0 ? 0 : halfRange / median(samples);
}
