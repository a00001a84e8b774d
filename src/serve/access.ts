// Who may talk to the server. The token keeps out other users, and the checks of Host and Origin keep out the pages of
// other sites, also one whose name is made to resolve to this machine.
import { randomBytes, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { isIP } from "node:net";
import { hostname } from "node:os";
import { TOKEN_VARIABLE } from "../config/variables.js";
import { InvalidError } from "../util/errors.js";
import { show } from "../util/text.js";
import { HttpError } from "./errors.js";

export const isLoopback = (name: string): boolean => /^(localhost|127(\.\d+){3}|::1)$/.test(name);

/** Without its port, which a tunnel or a container changes. */
const nameIn = (host: string): string | undefined =>
  /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(host.toLowerCase())?.slice(1).join("");

/** Takes the variable out of the environment, so that no worker, run or program inherits it. */
export function takeToken(): { token: string; isMade: boolean } {
  const given = process.env[TOKEN_VARIABLE];
  delete process.env[TOKEN_VARIABLE];
  if (!given) return { token: randomBytes(24).toString("hex"), isMade: true };
  if (/^[!-~]+$/.test(given)) return { token: given, isMade: false };
  throw new InvalidError(
    `${TOKEN_VARIABLE} has to fit in a header. Use ASCII letters, digits and signs, and no blank.`,
  );
}

export class Access {
  private readonly token: Buffer;
  private readonly named: readonly string[];
  private lastHost: string | undefined;

  constructor(
    token: string,
    private readonly listensOn: string,
    allowHost: readonly string[],
  ) {
    this.token = Buffer.from(token);
    this.named = allowHost.map((host) => {
      const name = nameIn(host);
      if (name === undefined)
        throw new InvalidError(`--allow-host takes a name such as example.com, not ${show(host)}.`);
      return name;
    });
  }

  checkSite({ host = "", origin }: IncomingHttpHeaders): void {
    if (host !== this.lastHost && !this.isOwn(nameIn(host) ?? ""))
      throw new HttpError(403, `This server is not called ${show(host)}. To allow a name, pass --allow-host.`, "Host");
    this.lastHost = host;
    if (origin === undefined) return;
    const from = /^https?:\/\/(.*)$/.exec(origin)?.[1] ?? "";
    // A proxy may have put its own Host in.
    if (from.toLowerCase() !== host.toLowerCase() && !this.named.includes(nameIn(from) ?? ""))
      throw new HttpError(403, `A page from ${show(origin)} may not use this server.`, "Origin");
  }

  checkToken({ authorization = "" }: IncomingHttpHeaders): void {
    const { token } = this;
    const given = Buffer.from(/^Bearer +(.*)$/i.exec(authorization)?.[1] ?? "");
    // The same work is done whatever the length, which the time would otherwise tell.
    const fits = given.length === token.length;
    if (timingSafeEqual(fits ? given : token, token) && fits) return;
    const problem = authorization ? "The token is wrong." : "The token is missing.";
    throw new HttpError(401, `${problem} Send the header "Authorization: Bearer TOKEN".`, "Authorization");
  }

  private isOwn(name: string): boolean {
    if (isLoopback(name) || this.named.includes(name)) return true;
    if (isLoopback(this.listensOn)) return false;
    return isIP(name) !== 0 || name === this.listensOn.toLowerCase() || name === hostname().toLowerCase();
  }
}
