/** A generator that has thrown says next that it is done, which would pass for the end of its rows. */
export function keepFailing<T>(rows: AsyncGenerator<T, void>): AsyncGenerator<T, void> {
  const next = rows.next.bind(rows);
  let failure: { error: unknown } | undefined;
  rows.next = async () => {
    try {
      const result = await next();
      if (failure === undefined) return result;
    } catch (error) {
      failure = { error };
    }
    throw failure.error;
  };
  return rows;
}
