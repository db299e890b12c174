// The Authgear receiver in Node, for comparison: one secret read, one conditional write, one log line.
import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import { Agent, request } from "node:http";
import { DynamoDBClient, PutItemCommand } from "@aws-sdk/client-dynamodb";
import { GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";

const dynamodb = new DynamoDBClient({});
const agent = new Agent({ keepAlive: true });

/** @param {string} text */
const digest = (text) => createHash("sha256").update(text).digest("hex").slice(0, 32);

/**
 * @param {{body: string, headers: Record<string, string>}} incoming
 * @param {string[]} keys
 * @returns {Promise<{statusCode: number}>}
 */
async function handle({ body, headers }, keys) {
  const now = Date.now();
  const signature = Buffer.from(headers["x-authgear-body-signature"] ?? "", "hex");
  const authentic =
    signature.length === 32 && keys.some((key) => timingSafeEqual(createHmac("sha256", key).update(body).digest(), signature));
  if (!authentic) return { statusCode: 401 };

  const data = JSON.parse(body);
  const subject = data.payload.user.id;
  const id = digest(JSON.stringify([data.context.app_id, data.id, data.context.timestamp]));
  const [source, type] = ["/authgear/events", `authgear.${data.type}`];
  const [time, receivedtime] = [new Date(data.context.timestamp * 1000), new Date(now)];
  const Item = {
    id: { S: id },
    v: { N: "1" },
    event: { S: JSON.stringify({ specversion: "1.0", id, source, type, subject, time, receivedtime, data }) },
    type: { S: type },
    source: { S: source },
    shard: { S: String(parseInt(id.slice(0, 2), 16) % 32) },
    subject_key: { S: digest(subject) },
    received: { N: String(now) },
    expires: { N: String(Math.floor(now / 1000) + 14 * 86400) },
  };
  let outcome = "Accepted";
  try {
    const ConditionExpression = "attribute_not_exists(id)";
    await dynamodb.send(new PutItemCommand({ TableName: process.env.EVENTS_TABLE, Item, ConditionExpression }));
  } catch (error) {
    if (error.name !== "ConditionalCheckFailedException") throw error;
    outcome = "Duplicate";
  }

  const Metrics = [{ Name: outcome }, { Name: "Duration", Unit: "Milliseconds" }];
  const _aws = { Timestamp: now, CloudWatchMetrics: [{ Namespace: "Hookporch", Dimensions: [["Endpoint"]], Metrics }] };
  console.log(JSON.stringify({ Endpoint: source, type, id, [outcome]: 1, Duration: Date.now() - now, _aws }));
  return { statusCode: 200 };
}

/**
 * The least that a runtime client can do. Lambda's own does more.
 * @param {string} path
 * @param {string} [body]
 * @returns {Promise<{id: string, text: string}>}
 */
function runtime(path, body) {
  const url = `http://${process.env.AWS_LAMBDA_RUNTIME_API}/2018-06-01/runtime/invocation/${path}`;
  return new Promise((resolve, reject) => {
    const onReply = (reply) => {
      const chunks = [];
      reply.on("data", (chunk) => chunks.push(chunk));
      reply.on("end", () => resolve({ id: reply.headers["lambda-runtime-aws-request-id"], text: Buffer.concat(chunks).toString() }));
    };
    request(url, { agent, method: body ? "POST" : "GET" }, onReply).on("error", reject).end(body);
  });
}

async function main() {
  const read = new GetSecretValueCommand({ SecretId: process.env.AUTHGEAR_SECRETS_SECRET });
  const keys = (await new SecretsManagerClient({}).send(read)).SecretString.split(",").map((key) => key.trim()).filter(Boolean);
  for (;;) {
    const { id, text } = await runtime("next");
    await runtime(`${id}/response`, JSON.stringify(await handle(JSON.parse(text), keys)));
  }
}

main();
