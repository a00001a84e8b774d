import { expect, test } from "vitest";
import { storeFor } from "../../src/store/open.js";
import { sentinelAddress } from "../../src/store/remote/address.js";
import { masked, maskedUrls } from "../../src/util/secrets.js";

test("an address of Sentinels is read whole, and its location has no credentials and no order", () => {
  const query = "prefix=v&sentinelUsername=s&sentinelPassword=a+b%26";
  expect(sentinelAddress(`rediss+sentinel://u:p%40@two:1,One,[::1]:3/main/4?${query}`)).toMatchObject({
    location: "rediss+sentinel://[::1]:3,one,two:1/main/4?prefix=v",
    sentinels: [
      { host: "two", port: 1 },
      { host: "one", port: 26379 },
      { host: "::1", port: 3 },
    ],
    master: "main",
    database: 4,
    usesTls: true,
    credentials: { username: "u", password: "p@", sentinelUsername: "s", sentinelPassword: "a+b&" },
  });
});

test.each([
  ["//:hunter2@one", "name of the master"],
  ["//:hunter2@one/m/x", "name of the master"],
  ["//:hunter2@one,,two/m", "commas between"],
  ["//:hunter2@one:99999/m", "commas between"],
  ["//:hunter2@/m", "Sentinels|Write it as"],
  ["/:hunter2@one/m", "Write it as"],
  ["//:hunter/2@one/m", "percent-encode"],
  ["//one/m?sentinelPassword=a@hunter2", "percent-encode"],
  ["//one/m?sentinelPassword=a&hunter2", "unknown parameter"],
  ["//one/m?sentinelPassword=hunter%", "%25"],
])("redis+sentinel:%s is refused, and not repeated", (rest, fix) => {
  const problems = [];
  storeFor(`redis+sentinel:${rest}`, problems);
  expect(problems).toEqual([expect.stringMatching(fix)]);
  expect(problems[0]).not.toContain("hunter");
});

test.each(["plain", "a@b", "a&b", "a;b", "a#b"])("both passwords are masked, with %s as the Sentinels'", (password) => {
  for (const mask of [masked, maskedUrls])
    expect(mask(`redis+sentinel://u:p@one:1,two:2/m?sentinelPassword=${password}`)).toBe(
      "redis+sentinel://u:***@one:1,two:2/m?sentinelPassword=***",
    );
});
