import { signOut, storedToken } from "./token_store";
import type { Results } from "./types";

export type Params = Record<string, unknown>;

export class ApiError extends Error {
  // `kind` is the daemon's, or "unreachable" if no answer came.
  constructor(
    readonly kind: string,
    message: string,
  ) {
    super(message);
  }

  get isOutage(): boolean {
    return this.kind === "unreachable" || this.kind === "service_not_found";
  }
}

export function asApiError(thrown: unknown): ApiError {
  return thrown instanceof ApiError ? thrown : new ApiError("unreachable", "this node does not answer");
}

// The path is relative, so that a proxy may put the page under a path of its own.
export async function request(path: string, options: RequestInit): Promise<Response> {
  const token = storedToken();
  const response = await fetch(path, { ...options, headers: { Authorization: `Bearer ${token}` } });
  if (response.status === 401 && token === storedToken()) {
    signOut("That token is not valid. It may have been deleted.");
  }
  return response;
}

// It throws only an ApiError.
export async function call(method: string, params: Params = {}, signal?: AbortSignal): Promise<unknown> {
  try {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
    const answer = await (await request("rpc", { method: "POST", body, signal })).json();
    if (answer.error) throw new ApiError(answer.error.data.kind, answer.error.message);
    return answer.result;
  } catch (thrown) {
    throw asApiError(thrown);
  }
}

export function read<Method extends keyof Results>(method: Method, params: Params = {}, signal?: AbortSignal) {
  return call(method, params, signal) as Promise<Results[Method]>;
}
