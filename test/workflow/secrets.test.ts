import { inspect } from "node:util";
import { expect, test } from "vitest";
import { Secrets } from "../../src/util/known-secrets.js";

const fresh = () => new Secrets({}, new Set());

test.each(["myCredentials", "AUTHORIZATION", "gh_token", "Secret", "dbPassword", "apiKey", "X-API-KEY", "api key"])(
  "%s is masked",
  (name) => expect(fresh().mask("outer", [{ [name]: 1, other: 2 }])).toEqual([{ [name]: "***", other: 2 }]),
);

test("secrets are found in every kind of container, and the original is left alone", () => {
  class Client {
    password = "in-class";
  }
  const value: Record<string, unknown> = {
    map: new Map([["token", "in-map"]]),
    set: new Set([{ secret: "in-set" }]),
    client: new Client(),
    error: Object.assign(new Error("failed"), { token: "in-error" }),
    url: new URL("db://ada:in-url@db"),
  };
  value.self = value;
  expect(inspect(fresh().mask("value", value), { depth: 9 })).not.toMatch(/in-(class|map|set|error|url)/);
  expect(value.client).toEqual({ password: "in-class" });
});

test("what holds no secret is not copied", () => {
  const value = { when: new Date(), xs: new Float64Array(3), list: [{ a: NaN }] };
  expect(fresh().mask("value", value)).toBe(value);
});

test("a secret is known by its text once it has been seen, also escaped or too long to show", () => {
  const secrets = fresh();
  const long = "s".repeat(100);
  secrets.note("config", { credentials: { key: 'a"b c' }, token: long, password: 123456, secret: "ab" });
  expect(secrets.redact('a"b c, a\\"b c, a%22b%20c, 123456, ab')).toBe("***, ***, ***, ***, ab");
  expect(secrets.show("header", `Bearer ${long}`)).toBe("'Bearer ***'");
});

test("the first secrets outlast a flood of later ones", () => {
  const secrets = fresh();
  for (let i = 0; i < 3000; i++) secrets.note("token", `<${i}-th>`);
  expect(secrets.redact("<0-th> <2999-th>")).toBe("*** ***");
});
