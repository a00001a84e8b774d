import { isPlainObject } from "./objects.js";

export const MASK = "***";

const anyOf = (words: string): string => `(?:${words.replaceAll(" ", "|")})`;
const ALWAYS = anyOf("passwords? passwd passphrase secrets? credentials? authori[sz]ation auth cookies?");
/** `key`, `pass` and `pwd` are ordinary words, except after one of these. */
const QUALIFIER = anyOf(
  "api access secret private signing encryption licen[cs]e ssh account app client master subscription " +
    "db user admin root smtp redis openai anthropic aws wandb",
);
/** What makes `token` a word of language models. */
const OF_TEXT = anyOf("[be]os pad unk sep cls mask stop special start end first last next per max min num n");
/** `token_count` and `password_file` say something about a secret, and are none. */
const ABOUT = anyOf("counts? ids? index length len limit budget size type file path dir name errors? method mode");
const SECRET_WORDS = new RegExp(
  ` (?:${ALWAYS}|${QUALIFIER} ?(?:keys?|pass|pwd)|(?<!\\b${OF_TEXT} )(?:api|access|auth)?token|pgpassword)` +
    ` (?!(?:\\w+ )*${ABOUT} $)`,
);
/** In an address, even these stand for a secret. */
const SECRET_PARAMETER = /(?:^|[-_.])(?:key|pass|pwd|sig|signature)$/i;

/** A quick test of any text or encoding. Where it fails, nothing in there is a secret by its name or form. */
export const HINT_OF_SECRET: RegExp = /pass|pwd|secret|token|key|auth|credential|cookie|:\/\//i;

/** The one rule for names. It goes by whole words, so `apiKey` and `HF_TOKEN` are secrets, and `tokenizer` is none. */
export function isSecretName(name: string): boolean {
  if (!HINT_OF_SECRET.test(name)) return false;
  const words = name.match(/[A-Z]+(?![a-z])|[A-Z]?[a-z]+/g) ?? [];
  return SECRET_WORDS.test(` ${words.join(" ").toLowerCase()} `);
}

function withoutParameters(text: string): string {
  return text.replace(/(?<=^|[?&;#\s])([\w.-]+)=[^&;\s]*/g, (pair, name: string) =>
    isSecretName(name) || SECRET_PARAMETER.test(name) ? `${name}=${MASK}` : pair,
  );
}

/** Hides all that follows, before an @ or & in that password can be taken for a part of the address. */
function withoutSentinelPassword(address: string): string {
  return address.replace(/([?&]sentinel[-_]?password=).*/is, `$1${MASK}`);
}

/** Text without the passwords of its URLs. It is sparing, since the text is someone's data. */
export function maskedUrls(text: string): string {
  if (!text.includes("://")) return text;
  return text.replace(/(?<=:\/\/)\S+/g, (rest) =>
    withoutParameters(withoutSentinelPassword(rest).replace(/^([^:/@]*:)[^/]*@/, `$1${MASK}@`)),
  );
}

function maskedSetting(text: string): string {
  // Up to the last @, as people do not escape their passwords. A user with no password may be a token.
  const withoutUser = withoutSentinelPassword(text).replace(/(:\/\/)(?!\/)([^:/@]*:)?.*@/s, `$1$2${MASK}@`);
  return withoutParameters(withoutUser).replace(/^(Bearer|Basic) .+/is, `$1 ${MASK}`);
}

/** A copy of a setting, or other JSON data, that is fit to show. When in doubt about an address, it hides. */
export function masked(value: unknown): unknown {
  if (typeof value === "string") return maskedSetting(value);
  if (Array.isArray(value)) return value.map(masked);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => [name, isSecretName(name) ? MASK : masked(field)]),
  );
}
