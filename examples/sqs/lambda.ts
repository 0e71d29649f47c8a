// The module that template.json names. Lambda gives the client its region and credentials.
import process from "node:process";
import { SQSClient } from "@aws-sdk/client-sqs";
import { deploy } from "./deployment.ts";

export const { produce, consume, tick } = deploy(new SQSClient(), process.env.QUEUE_URL!, process.env.DATABASE_URL!);
