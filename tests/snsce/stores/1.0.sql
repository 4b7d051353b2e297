-- A store as release 1.0 wrote it. Every later release must open it: never regenerate this file.
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE sliceplane_head (revision BIGINT NOT NULL, pruned BIGINT NOT NULL);
INSERT INTO "sliceplane_head" VALUES(30,0);
CREATE TABLE sliceplane_records (
            kind TEXT NOT NULL, key BYTEA NOT NULL, value BYTEA, revision BIGINT NOT NULL,
            PRIMARY KEY (kind, key));
INSERT INTO "sliceplane_records" VALUES('snsce.identity',CAST('only' AS BLOB),CAST('{"nf_id":"a55250b9-ffc1-4689-8e01-c15d6d11450b","secret":"O2RBaz3wzahPW_Gz8B1m_Wg6hrbDKvjc"}' AS BLOB),1);
INSERT INTO "sliceplane_records" VALUES('snsce.following',CAST('only' AS BLOB),CAST('{"secret":"9usRYTMRlfjL-jEoiTZh2NT387KwVuGi","route":"http://127.0.0.1:23012 http://127.0.0.1:10735","subscription_id":"1","replacements":[{"snssai":{"sst":2,"sd":"000001"},"alternative":{"sst":1}}]}' AS BLOB),22);
INSERT INTO "sliceplane_records" VALUES('snsce.unsettled',CAST('robots' AS BLOB),CAST('{"round":9,"doubtful":false}' AS BLOB),30);
INSERT INTO "sliceplane_records" VALUES('snsce.subscriptions',CAST('robots msisdn-15550100001' AS BLOB),CAST('{"id":"a448623964a857d6","digest":"ff307d966c7f9c31","echo":"ff307d966c7f9c31","round":7,"snssai":{"sst":1}}' AS BLOB),25);
INSERT INTO "sliceplane_records" VALUES('snsce.subscriptions',CAST('robots msisdn-15550100009' AS BLOB),CAST('{"id":"d2a2e2ebce585a66","digest":"ff307d966c7f9c31","echo":"ff307d966c7f9c31","round":7,"snssai":{"sst":1}}' AS BLOB),25);
INSERT INTO "sliceplane_records" VALUES('snsce.subscriptions',CAST('robots msisdn-15550100005' AS BLOB),CAST('{"id":"b4f75afc9ba7ccb7","digest":"d6e10a415aafb1e5","echo":"d6e10a415aafb1e5","round":5,"snssai":{"sst":1}}' AS BLOB),17);
INSERT INTO "sliceplane_records" VALUES('snsce.configurations',CAST('robots night-shift' AS BLOB),CAST('{"wishes":[{"sequence":1,"snssai":{"sst":2,"sd":"000001"},"ues":[{"valUeId":"robot-1"},{"valUserId":"alice"},{"valUeId":"robot-5"}],"dnn":"factory","places":[{"shapes":{"shape":"POINT","point":{"lon":8.5,"lat":47.25}}}]}],"by":"app","cause":"low latency","not_applied":["/appReqs/ratType"]}' AS BLOB),5);
INSERT INTO "sliceplane_records" VALUES('snsce.reports',CAST('robots a448623964a857d6/msisdn-15550100001' AS BLOB),CAST('{"state":"delivered","round":7,"received":1797856198.895264}' AS BLOB),26);
INSERT INTO "sliceplane_records" VALUES('snsce.reports',CAST('robots d2a2e2ebce585a66/msisdn-15550100009' AS BLOB),CAST('{"state":"failed","round":7,"received":1797856198.8952484,"reason":"UE_NOT_REACHABLE"}' AS BLOB),26);
INSERT INTO "sliceplane_records" VALUES('snsce.reports',CAST('robots b4f75afc9ba7ccb7/msisdn-15550100005' AS BLOB),CAST('{"state":"delivered","round":5,"received":1797856198.7829027}' AS BLOB),18);
INSERT INTO "sliceplane_records" VALUES('snsce.subscriptions',CAST('robots msisdn-15550100002' AS BLOB),NULL,12);
INSERT INTO "sliceplane_records" VALUES('snsce.configurations',CAST('robots gone' AS BLOB),NULL,12);
INSERT INTO "sliceplane_records" VALUES('snsce.reports',CAST('robots b8c8a7994a6d4986/msisdn-15550100002' AS BLOB),NULL,12);
INSERT INTO "sliceplane_records" VALUES('snsce.reports',CAST('robots ef60be325336d086/msisdn-15550100003' AS BLOB),CAST('{"state":"delivered","round":4,"received":1797856198.7571263}' AS BLOB),14);
INSERT INTO "sliceplane_records" VALUES('snsce.reports',CAST('robots ef60be325336d086/msisdn-15550100004' AS BLOB),CAST('{"state":"revoked","round":7,"received":1797856198.8910558}' AS BLOB),24);
INSERT INTO "sliceplane_records" VALUES('snsce.subscriptions',CAST('robots extgroupid-line-b@example.com' AS BLOB),CAST('{"id":"ef60be325336d086","digest":"d6e10a415aafb1e5","echo":"d6e10a415aafb1e5","round":4,"snssai":{"sst":1}}' AS BLOB),15);
INSERT INTO "sliceplane_records" VALUES('snsce.configurations',CAST('robots line' AS BLOB),CAST('{"wishes":[{"sequence":3,"snssai":{"sst":1},"group_id":"line-b"}],"by":"app"}' AS BLOB),15);
INSERT INTO "sliceplane_records" VALUES('snsce.configurations',CAST('robots ss-nsa' AS BLOB),CAST('{"wishes":[{"sequence":4,"snssai":{"sst":1},"ues":[{"valUeId":"robot-5"}]},{"sequence":5,"snssai":{"sst":2,"sd":"000001"},"ues":[{"valUeId":"robot-6"}]}],"by":"app"}' AS BLOB),20);
INSERT INTO "sliceplane_records" VALUES('snsce.subscriptions',CAST('robots msisdn-15550100006' AS BLOB),CAST('{"id":"5d9a772db61c372c","digest":"62e5df7c0237e8a5","echo":"62e5df7c0237e8a5","round":6,"snssai":{"sst":2,"sd":"000001"}}' AS BLOB),20);
INSERT INTO "sliceplane_records" VALUES('snsce.reports',CAST('robots 5d9a772db61c372c/msisdn-15550100006' AS BLOB),CAST('{"state":"delivered","round":6,"received":1797856198.8020327}' AS BLOB),21);
INSERT INTO "sliceplane_records" VALUES('snsce.refusals',CAST('robots msisdn-15550100006' AS BLOB),CAST('{"digest":"d6e10a415aafb1e5","reason":"the NEF answered 403: INJECTED_FAULT: the mock NEF was told to refuse"}' AS BLOB),30);
CREATE INDEX sliceplane_records_by_revision ON sliceplane_records (revision);
COMMIT;
