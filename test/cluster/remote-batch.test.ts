import { expect, test, vi } from "vitest";
import { RemoteBatch } from "../../src/cluster/remote-batch.js";
import { Writer } from "../../src/values/bytes.js";

const SLOT = { index: 0 };

function ownerOf() {
  const attachments = { losses: 0, lost: new Set(), uploadsAgain: vi.fn(() => true) };
  return {
    inFlight: 0,
    attachments,
    returned: vi.fn(),
    lost: vi.fn(),
    finished: vi.fn(),
    failed: vi.fn(),
    wake: () => {},
  };
}

function reportOf(finishedSteps, failure) {
  const out = new Writer();
  for (let step = 0; step < finishedSteps; step++) {
    for (let time = 0; time < 4; time++) out.float64(0);
    out.sized("");
    out.sized("=");
    out.sized("");
  }
  return { agent: "a", elapsed: 0, limit: 3, finished: out.toBytes().toString("base64"), failure };
}

test("a failure in a job that Redis handed out twice is not laid on a later step", () => {
  const owner = ownerOf();
  const batch = new RemoteBatch("id", owner, [10, 11, 12], new Map());
  batch.apply(reportOf(2), SLOT);
  batch.apply(reportOf(1, { kind: "threw", thrown: {}, times: [0, 0, 0, 0] }), SLOT);
  batch.end();
  expect(owner.finished.mock.calls.map(([vertex]) => vertex)).toEqual([10, 11]);
  expect([owner.failed.mock.calls, owner.returned.mock.calls]).toEqual([[], [[[12]]]]);
});

test("a literal that many jobs miss at once is uploaded again once", () => {
  const [owner, resentAt] = [ownerOf(), new Map()];
  const ship = (vertex) => new RemoteBatch("id", owner, [vertex], resentAt);
  const miss = (batch) => batch.apply(reportOf(0, { kind: "lost", id: "value" }), SLOT);
  [1, 2, 3, 4].map(ship).forEach(miss);
  expect(owner.attachments.uploadsAgain).toHaveBeenCalledTimes(1);
  miss(ship(5));
  expect(owner.attachments.uploadsAgain).toHaveBeenCalledTimes(2);
  expect(owner.lost).not.toHaveBeenCalled();
});
