import { expect, test } from "vitest";
import { nearestChange, readIdentities, withoutSecrets } from "../../src/cache/reasons.js";
import { BY_NAME, withMaskedConfigs } from "../../src/util/known-secrets.js";
import { isSecretName, maskedUrls } from "../../src/util/secrets.js";
import { Writer } from "../../src/values/bytes.js";
import { Encoder } from "../../src/values/encode.js";
import * as v from "valibot";
import { pipeline, run } from "../../src/index.js";

const words = (text) => text.trim().split(/\s+/);

test("a name is a secret by its whole words", () => {
  const secrets = words(`apiKey api_key APIKey apikey X-API-KEY OPENAI_API_KEY_2 apiKeys password dbPassword PGPASSWORD
    password_prod token HF_TOKEN accessToken authtoken secret clientSecret AWS_SECRET_ACCESS_KEY privateKey credentials
    Authorization auth smtp_pass passphrase cookie nameToken`);
  const others =
    words(`tokenizer tokenize tokens max_tokens maxToken eos_token pad_token_id tokenCount token_type key keys
    sortKey keyword monkey author authority secretary pass firstPass passes bypass password_length secretName pwd signature`);
  expect(secrets.filter((name) => !isSecretName(name))).toEqual([]);
  expect(others.filter(isSecretName)).toEqual([]);
});

test.each([
  ["postgres://ada:hunter2@db/x", "postgres://ada:***@db/x"],
  ["see https://host/v1?q=1&api_key=abc&max_tokens=5 now", "see https://host/v1?q=1&api_key=***&max_tokens=5 now"],
  ["https://host:8080/@ada", "https://host:8080/@ada"],
  ["key=value", "key=value"],
])("the text %s is kept as %s", (text, shown) => expect(maskedUrls(text)).toBe(shown));

function identitiesOf(inputs) {
  const out = new Writer();
  new Encoder(out).writeOwn(inputs);
  return out.toString();
}

test("a secret compares the same whether it was stored as it is or as a digest", () => {
  const clear = identitiesOf({ apiKey: "key-A", max_tokens: 5, naïve: "é😀", rate: NaN });
  const stored = withoutSecrets(clear, BY_NAME);
  expect(stored).not.toContain("key-A");
  expect(readIdentities(stored)).toEqual(readIdentities(clear));
  const now = readIdentities(identitiesOf({ apiKey: "key-B", max_tokens: 6, naïve: "é😀", rate: NaN }));
  for (const before of [clear, stored])
    expect(nearestChange([readIdentities(before)], now, false)).toBe("apiKey changed, max_tokens 5 -> 6");
});

test("of a run's outputs, only the configs of gathered items are masked", () => {
  const item = (value, password) => ({ value, config: { getToken: { password, n: 1 } } });
  const outputs = (password) => ({ token: "kept", all: [item([item({ secret: "kept" }, password)], password)] });
  expect(withMaskedConfigs(outputs("hunter2"))).toEqual(outputs("***"));
});

test("a validator's refusal does not repeat a secret", async () => {
  const inputs = { apiKey: v.pipe(v.string(), v.startsWith("pk-"), v.email()) };
  const refused = run(
    pipeline("p", ({ apiKey }) => ({ apiKey }), { inputs }),
    { store: "memory", inputs: { apiKey: "sk-0123456789" } },
  );
  const { message } = await refused.catch((error) => error);
  expect([message.includes("cannot be '***'"), message.includes("0123")]).toEqual([true, false]);
});
