// What sdks.py does, for the vendors whose SDK is for Node.

import { createInterface } from "node:readline";

import { verifyWebhook } from "@clerk/backend/webhooks";
import * as github from "@octokit/webhooks-methods";
import "@shopify/shopify-api/adapters/web-api";
import { ApiVersion, LogSeverity, shopifyApi } from "@shopify/shopify-api";
import { getHmac } from "@shopify/shopify-api/test-helpers";
import { AwsLambdaReceiver } from "@zoom/rivet/users";
import { Resend } from "resend";

// Zoom's receiver logs each request.
console.debug = () => {};

const asRequest = (headers, body) => new Request("http://localhost/", { method: "POST", headers, body });

async function shopify(secret, headers, body) {
  const settings = { apiKey: "unused", apiSecretKey: secret, hostName: "localhost", isEmbeddedApp: false };
  const api = shopifyApi({ ...settings, apiVersion: Object.values(ApiVersion)[0], logger: { level: LogSeverity.Error } });
  const rawRequest = asRequest({ ...headers, "x-shopify-api-version": "2026-01" }, body);
  return (await api.webhooks.validate({ rawBody: body, rawRequest })).valid;
}

async function zoom(secret, headers, body) {
  const answer = await new AwsLambdaReceiver({ webhooksSecretToken: secret }).start()({ headers, body }, {});
  return answer.statusCode === 200 && answer.body;
}

function resend(webhookSecret, headers, payload) {
  const [id, timestamp, signature] = ["id", "timestamp", "signature"].map((part) => headers[`svix-${part}`]);
  return new Resend("re_unused").webhooks.verify({ payload, headers: { id, timestamp, signature }, webhookSecret });
}

const checks = {
  clerk: (secret, headers, body) => verifyWebhook(asRequest(headers, body), { signingSecret: secret }),
  github: (secret, headers, body) => github.verify(secret, body, headers["x-hub-signature-256"]),
  resend,
  shopify,
  zoom,
};

const signers = {
  github: async (secret, body) => ({ "x-hub-signature-256": await github.sign(secret, body), "x-github-event": "issues" }),
  shopify: (secret, body) => ({ "x-shopify-hmac-sha256": getHmac(body, secret), "x-shopify-topic": "orders/create" }),
};

for await (const line of createInterface({ input: process.stdin })) {
  const { name, secret, headers, body } = JSON.parse(line);
  const verdict = await Promise.resolve()
    .then(() => checks[name](secret, headers, body))
    .then((answer) => ({ accepted: Boolean(answer), answer }), (refusal) => ({ accepted: false, why: String(refusal) }));
  console.log(JSON.stringify({ ...verdict, signed: (await signers[name]?.(secret, body)) ?? null }));
}
