import { expect, test, vi } from "vitest";
import { RemoteBatch } from "../../src/cluster/remote-batch.js";
import { Writer } from "../../src/values/bytes.js";

const SEAT = { index: 0 };

function tenantOf() {
  const attachments = { losses: 0, lost: new Set(), uploadsAgain: vi.fn(() => true) };
  const setbacks = { putBack: vi.fn(), lost: vi.fn() };
  return { flights: 0, plan: { attachments }, setbacks, finished: vi.fn(), failed: vi.fn(), wake: () => {} };
}

function reportOf(finishedSteps, setback) {
  const out = new Writer();
  for (let step = 0; step < finishedSteps; step++) {
    for (let time = 0; time < 4; time++) out.float64(0);
    out.sized("");
  }
  return { agent: "a", elapsed: 0, limit: 3, finished: out.toBytes().toString("base64"), setback };
}

test("a failure in a job that Redis handed out twice is not laid on a later step", () => {
  const tenant = tenantOf();
  const batch = new RemoteBatch("id", tenant, [10, 11, 12], new Map());
  batch.apply(reportOf(2), SEAT);
  batch.apply(reportOf(1, { kind: "threw", thrown: {}, times: [0, 0, 0, 0] }), SEAT);
  batch.end();
  expect(tenant.finished.mock.calls.map(([, vertex]) => vertex)).toEqual([10, 11]);
  expect([tenant.failed.mock.calls, tenant.setbacks.putBack.mock.calls]).toEqual([[], [[[12]]]]);
});

test("a literal that many jobs miss at once is uploaded again once", () => {
  const [tenant, resentAt] = [tenantOf(), new Map()];
  const ship = (vertex) => new RemoteBatch("id", tenant, [vertex], resentAt);
  const miss = (batch) => batch.apply(reportOf(0, { kind: "lost", id: "value" }), SEAT);
  [1, 2, 3, 4].map(ship).forEach(miss);
  expect(tenant.plan.attachments.uploadsAgain).toHaveBeenCalledTimes(1);
  miss(ship(5));
  expect(tenant.plan.attachments.uploadsAgain).toHaveBeenCalledTimes(2);
  expect(tenant.setbacks.lost).not.toHaveBeenCalled();
});
