/** A sparse matrix, a row a mail. Row `r` has the entries from `starts[r]` up to `starts[r + 1]`. */
export interface Matrix {
  width: number;
  starts: Uint32Array;
  columns: Uint32Array;
  values: Float32Array;
}

/** The hashing trick: a token's hash gives its column and its sign, so no vocabulary has to be learnt or shared. */
export function hashFeatures(mails: readonly Uint32Array[], width: number): Matrix {
  const entryCount = mails.reduce((sum, tokens) => sum + tokens.length, 0);
  const matrix = allocate(width, mails.length, entryCount);
  let entry = 0;
  for (const [row, tokens] of mails.entries()) {
    // Long mails must not outweigh short ones.
    const value = 1 / Math.sqrt(tokens.length);
    // Ascending columns make training read the weights in order.
    for (const feature of tokens.map((token) => token % (2 * width)).sort()) {
      matrix.columns[entry] = feature >>> 1;
      matrix.values[entry++] = feature & 1 ? value : -value;
    }
    matrix.starts[row + 1] = entry;
  }
  return matrix;
}

/** Puts matrices of one width below each other. */
export function stackRows(blocks: readonly Matrix[]): Matrix {
  const rowCount = blocks.reduce((sum, block) => sum + block.starts.length - 1, 0);
  const entryCount = blocks.reduce((sum, block) => sum + block.values.length, 0);
  const matrix = allocate(blocks[0]!.width, rowCount, entryCount);
  let row = 0;
  for (const { starts, columns, values } of blocks) {
    const offset = matrix.starts[row]!;
    matrix.columns.set(columns, offset);
    matrix.values.set(values, offset);
    for (const end of starts.subarray(1)) matrix.starts[++row] = offset + end;
  }
  return matrix;
}

function allocate(width: number, rowCount: number, entryCount: number): Matrix {
  return {
    width,
    starts: new Uint32Array(rowCount + 1),
    columns: new Uint32Array(entryCount),
    values: new Float32Array(entryCount),
  };
}
