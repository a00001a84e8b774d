// The two jobs on real data, as plain functions. Each is a chain: the first stage gets its number, the last gives one.
const ROWS = 100_000;
const FLOATS = (32 * 2 ** 20) / 8;

function makeRows(chain) {
  const rows = [];
  for (let id = 0; id < ROWS; id++)
    rows.push({
      id,
      name: `user${id}`,
      score: ((id * 7 + chain) % 1000) / 8,
      active: id % 5 > 0,
      group: `g${id % 10}`,
    });
  return rows;
}

const cleanRows = (rows) => rows.filter(({ active }) => active).map((row) => ({ ...row, score: row.score * 2 }));

function sumRows(rows) {
  let sum = 0;
  for (const { score } of rows) sum += score;
  return sum;
}

function makeArray(chain) {
  const xs = new Float64Array(FLOATS);
  for (let i = 0; i < xs.length; i++) xs[i] = (i % 100) + 3 * chain;
  return xs;
}

function addOne(xs) {
  for (let i = 0; i < xs.length; i++) xs[i]++;
  return xs;
}

function sumArray(xs) {
  let sum = 0;
  for (let i = 0; i < xs.length; i++) sum += xs[i];
  return sum;
}

export const STAGES = { records: [makeRows, cleanRows, sumRows], arrays: [makeArray, addOne, addOne, sumArray] };
