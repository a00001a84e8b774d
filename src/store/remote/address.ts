/** What the address of any store on a server says. */
export interface Address {
  /** Holds no credentials. */
  readonly location: string;
  readonly timeoutMs: number;
  readonly cacheBytes: number;
}

export interface RedisAddress extends Address {
  /** With the password. */
  readonly url: string;
  readonly prefix: string;
}

/** A master that is found by asking Sentinels. */
export interface SentinelAddress extends RedisAddress {
  readonly sentinels: readonly { readonly host: string; readonly port: number }[];
  readonly master: string;
  readonly database: number;
  readonly usesTls: boolean;
  /** Each is empty if it is not given. */
  readonly credentials: Readonly<Record<"username" | "password" | "sentinelUsername" | "sentinelPassword", string>>;
}

export interface S3Address extends Address {
  readonly bucket: string;
  /** Empty, or ends with a slash. */
  readonly prefix: string;
  readonly endpoint: string | undefined;
  readonly region: string | undefined;
  readonly pathStyle: boolean;
}

// No message here quotes the address: one that is malformed may have its password anywhere.

function parse(text: string, example: string, own: readonly string[]): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || url.hash || `${url.pathname}${url.search}`.includes("@"))
    throw new Error(`Write it as ${example}, and percent-encode any of / ? # @ % in its parts`);
  const known = [...own, "timeout", "cacheGb"];
  if ([...url.searchParams.keys()].some((name) => !known.includes(name)))
    throw new Error(`It has an unknown parameter. The parameters are ${known.join(", ")}`);
  return url;
}

function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw new Error("Write a % in it as %25");
  }
}

function limitsIn({ searchParams }: URL): Omit<Address, "location"> {
  const amount = (name: string, fallback: number): number => {
    const value = Number(searchParams.get(name) ?? fallback);
    if (!(value > 0 && value <= 1e6)) throw new Error(`Its ${name} must be a number above 0, such as ${fallback}`);
    return value;
  };
  return { timeoutMs: amount("timeout", 30) * 1000, cacheBytes: amount("cacheGb", 10) * 1e9 };
}

function prefixIn({ searchParams }: URL): string | null {
  const prefix = searchParams.get("prefix");
  if (prefix !== null && !/^[\w.-]+$/.test(prefix))
    throw new Error("Its prefix must be made of letters, digits, dots, dashes and underscores");
  return prefix;
}

export const isSentinelUrl = (text: string): boolean => /^rediss?\+sentinel:/i.test(text);

function sentinelAt(text: string): SentinelAddress["sentinels"][number] {
  const [, name, ipv6, port = 26379] = /^(?:([\w.-]+)|\[([\da-f:.]+)\])(?::(\d+))?$/.exec(text) ?? [];
  const host = name ?? ipv6;
  if (!host || !(Number(port) >= 1 && Number(port) <= 65535))
    throw new Error("Write its Sentinels as HOST:PORT, with commas between them");
  return { host, port: Number(port) };
}

export function sentinelAddress(text: string): SentinelAddress {
  // A URL has one host, so the list is read apart.
  const [, start, list = "", rest] = /^([^/]*\/\/(?:[^/?#]*@)?)([^/?#]+)(.*)$/s.exec(text) ?? [];
  const example = "redis+sentinel://USER:PASSWORD@HOST:PORT,HOST:PORT/MASTER/DATABASE";
  const url = parse(start ? `${start}host${rest}` : "", example, ["prefix", "sentinelUsername", "sentinelPassword"]);
  const hosts = list.toLowerCase().split(",");
  const sentinels = hosts.map(sentinelAt);
  const [, master, database] = /^\/([^/]+)(?:\/(\d*))?$/.exec(url.pathname) ?? [];
  if (!master) throw new Error("Its path must be the name of the master, and then any database, as in /mymaster/0");
  // `searchParams` would take a + in a password for a space.
  const parameter = (name: string): string => decoded(new RegExp(`[?&]${name}=([^&]*)`).exec(url.search)?.[1] ?? "");
  const prefix = prefixIn(url);
  return {
    // In any order, the same Sentinels are the same store.
    location: `${url.protocol}//${hosts.toSorted().join(",")}${url.pathname}${prefix ? `?prefix=${prefix}` : ""}`,
    ...limitsIn(url),
    url: text,
    prefix: prefix ?? "millrace",
    sentinels,
    master: decoded(master),
    database: Number(database ?? 0),
    usesTls: url.protocol.startsWith("rediss"),
    credentials: {
      username: decoded(url.username),
      password: decoded(url.password),
      sentinelUsername: parameter("sentinelUsername"),
      sentinelPassword: parameter("sentinelPassword"),
    },
  };
}

export function redisAddress(text: string): RedisAddress {
  if (isSentinelUrl(text)) return sentinelAddress(text);
  const url = parse(text, "redis://USER:PASSWORD@HOST:PORT/DATABASE", ["prefix"]);
  if (!/^\/?\d*$/.test(url.pathname))
    throw new Error("Its path must be the number of a database. To keep stores apart, add ?prefix=NAME");
  [url.username, url.password].forEach(decoded);
  const prefix = prefixIn(url);
  const location = `${url.protocol}//${url.host}${url.pathname}${prefix ? `?prefix=${prefix}` : ""}`;
  return { location, ...limitsIn(url), url: url.href.split("?")[0]!, prefix: prefix ?? "millrace" };
}

export function s3Address(text: string): S3Address {
  const noCredentials = "It must hold no credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE";
  if (text.includes("@")) throw new Error(noCredentials);
  const url = parse(text, "s3://BUCKET/PREFIX", ["endpoint", "region", "pathStyle"]);
  if (url.port) throw new Error("It must start with the bucket. Name a server with ?endpoint=http://HOST:PORT");
  const [endpoint, region, pathStyle] = ["endpoint", "region", "pathStyle"].map(
    (name) => url.searchParams.get(name) ?? undefined,
  );
  if (endpoint?.includes("@")) throw new Error(noCredentials);
  if (endpoint !== undefined && !(/^https?:\/\/[^?#]+$/.test(endpoint) && URL.canParse(endpoint)))
    throw new Error("Its endpoint must be written as http://HOST:PORT or https://HOST");
  if (region !== undefined && !/^[\w-]+$/.test(region)) throw new Error("Its region must be a name, such as eu-west-1");
  if (pathStyle !== undefined && !["true", "false"].includes(pathStyle))
    throw new Error("Its pathStyle must be true or false");
  const parts = decoded(url.pathname).split("/").filter(Boolean);
  return {
    location: `s3://${[url.host, ...parts].join("/")}${endpoint ? `?endpoint=${endpoint}` : ""}`,
    ...limitsIn(url),
    bucket: url.host,
    prefix: parts.map((part) => `${part}/`).join(""),
    endpoint,
    region,
    pathStyle: pathStyle ? pathStyle === "true" : endpoint !== undefined,
  };
}
