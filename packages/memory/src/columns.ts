type Column = Int32Array | Float32Array | Float64Array;

/** A longer copy of a typed array. */
export function resized<T extends Column>(column: T, length: number): T {
  const longer = new (column.constructor as new (length: number) => T)(length);
  longer.set(column);
  return longer;
}
