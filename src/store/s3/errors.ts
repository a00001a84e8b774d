import type * as S3 from "@aws-sdk/client-s3";
import { TransientError } from "../remote/retry.js";
import { ServerError } from "../remote/server.js";

/** What the SDK throws, for an answer or for the want of one. */
export type SdkError = Error & Partial<Pick<S3.S3ServiceException, "$metadata" | "$response">> & { code?: string };

export const statusOf = (error: SdkError): number => error.$metadata?.httpStatusCode ?? 0;

export const DENIED = "Check the credentials, and that they may list the bucket, and get, put and delete its objects";
const UNREACHABLE = "Check the endpoint, and that the server is running";
const FIXES: Readonly<Record<string, string>> = {
  NoSuchBucket: "Create the bucket, or correct its name",
  CredentialsProviderError: "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE",
  ExpiredToken: "Renew the credentials",
  RequestTimeTooSkewed: "Set this machine's clock",
  QuotaExceeded: "Raise the bucket's quota, or run millrace gc",
};

const BROKEN = /^(ECONNRESET|ECONNABORTED|EPIPE|ETIMEDOUT|EAI_AGAIN|ERR_STREAM_PREMATURE_CLOSE|TimeoutError)$/;
const ABSENT = /^(ECONNREFUSED|ENOTFOUND|EHOSTUNREACH|EHOSTDOWN|ENETUNREACH|ENETDOWN|EADDRNOTAVAIL)$/;
const BUSY_NAMES =
  /^(RequestTimeout|IncompleteBody|ConditionalRequestConflict|OperationAborted|InternalError|SlowDown)$/;
const BUSY_STATUSES = [408, 429, 500, 502, 503, 504];

function regionFix(error: SdkError): string | undefined {
  const isRegion =
    /^(PermanentRedirect|IllegalLocationConstraintException|InvalidRegion)$/.test(error.name) ||
    (error.name === "AuthorizationHeaderMalformed" && /region/i.test(error.message)) ||
    error.message === "Region is missing";
  const named = /^[\w-]+$/.exec(error.$response?.headers["x-amz-bucket-region"] ?? "")?.[0];
  const isMoved = named && statusOf(error) === 301;
  return isRegion || isMoved ? `Give the bucket's region with ?region=${named ?? "NAME"}` : undefined;
}

/** Says what went wrong, and whether it may pass. Until the server `hasAnswered`, its absence means a wrong address. */
export function explained(error: SdkError, hasAnswered: boolean): ServerError {
  const { name, code = "" } = error;
  const status = statusOf(error);
  const message = (error.message || code).split("\n")[0]!.replace(/\.$/, "");
  // A connection may also break after the status has come.
  if (BROKEN.test(code) || BROKEN.test(name) || (hasAnswered && ABSENT.test(code)))
    return new TransientError(`The connection failed (${message}). ${UNREACHABLE}`);
  // A refusal may quote the key or token that was sent.
  const reason = status ? `The server says ${name} (HTTP ${status})` : message;
  // The SDK has corrected its clock by the answer.
  const isSkewed = (error.$metadata as { clockSkewCorrected?: boolean } | undefined)?.clockSkewCorrected;
  if (BUSY_STATUSES.includes(status) || BUSY_NAMES.test(name) || isSkewed)
    return new TransientError(`${reason}. ${FIXES[name] ?? "Check that the server is healthy"}`);
  const general =
    status === 401 || status === 403
      ? DENIED
      : status
        ? "Check that the endpoint is that of an S3 server, and the server's log"
        : /CERT|SIGNATURE/.test(code)
          ? "For a private authority, name its certificate in NODE_EXTRA_CA_CERTS"
          : UNREACHABLE;
  return new ServerError(`${reason}. ${regionFix(error) ?? FIXES[name] ?? general}`);
}
