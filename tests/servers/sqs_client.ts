import type { SQSClientConfig } from "@aws-sdk/client-sqs";

/** All that the SDK would otherwise look for on the machine or the network. */
export function clientConfig(endpoint: string): SQSClientConfig {
  return {
    endpoint,
    region: "us-east-1",
    credentials: { accessKeyId: "made-up", secretAccessKey: "made-up" },
    defaultsMode: "standard",
    useQueueUrlAsEndpoint: false,
  };
}
