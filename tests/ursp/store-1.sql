-- A store of format 1: one device has confirmed its rules, one has not answered, and one has rejected them.
BEGIN TRANSACTION;
CREATE TABLE sliceplane_head (revision BIGINT NOT NULL, pruned BIGINT NOT NULL);
INSERT INTO "sliceplane_head" VALUES(8,0);
CREATE TABLE sliceplane_records (
            kind TEXT NOT NULL, key BYTEA NOT NULL, value BYTEA, revision BIGINT NOT NULL,
            PRIMARY KEY (kind, key));
INSERT INTO "sliceplane_records" VALUES('ursp.secrets',CAST('callback' AS BLOB),CAST('"2918a93b34a670799ea2b4a66d0a4209"' AS BLOB),1);
INSERT INTO "sliceplane_records" VALUES('ursp.subscriptions',CAST('209f5907d213d503a520f922' AS BLOB),CAST('{"af_id":"af","data":{"afServiceId":"robots","urspGuidance":[{"trafficDesc":{"domainDescs":["robots.example.com"]},"routeSelParamSets":[{"snssai":{"sst":2,"sd":"000001"}}]}],"gpsi":"msisdn-15550000297","suppFeat":"24","self":"http://127.0.0.1:25168/3gpp-service-parameter/v1/af/subscriptions/209f5907d213d503a520f922"},"created":1798056304.3737006}' AS BLOB),2);
INSERT INTO "sliceplane_records" VALUES('ursp.devices',CAST('imsi-001010000000297' AS BLOB),CAST('{"confirmed":{"1":"e5ff732694e45343c380fed4"},"last_pti":169,"answered_pti":169}' AS BLOB),6);
INSERT INTO "sliceplane_records" VALUES('ursp.subscriptions',CAST('7ca7213f1b7bf575c3ede532' AS BLOB),CAST('{"af_id":"af","data":{"afServiceId":"robots","urspGuidance":[{"trafficDesc":{"domainDescs":["robots.example.com"]},"routeSelParamSets":[{"snssai":{"sst":2,"sd":"000001"}}]}],"gpsi":"msisdn-15550000298","suppFeat":"24","self":"http://127.0.0.1:25168/3gpp-service-parameter/v1/af/subscriptions/7ca7213f1b7bf575c3ede532"},"created":1798056304.418425}' AS BLOB),4);
INSERT INTO "sliceplane_records" VALUES('ursp.devices',CAST('imsi-001010000000298' AS BLOB),CAST('{"command":{"pti":250,"sections":{"1":"e5ff732694e45343c380fed4"},"revision":"4af480ff02c7aa8e4bb94595"},"last_pti":250}' AS BLOB),5);
INSERT INTO "sliceplane_records" VALUES('ursp.subscriptions',CAST('721bb3b78b87f72491330631' AS BLOB),CAST('{"af_id":"af","data":{"afServiceId":"robots","urspGuidance":[{"trafficDesc":{"domainDescs":["robots.example.com"]},"routeSelParamSets":[{"snssai":{"sst":2,"sd":"000001"}}]}],"gpsi":"msisdn-15550000299","suppFeat":"24","self":"http://127.0.0.1:25168/3gpp-service-parameter/v1/af/subscriptions/721bb3b78b87f72491330631"},"created":1798056304.4612086}' AS BLOB),6);
INSERT INTO "sliceplane_records" VALUES('ursp.devices',CAST('imsi-001010000000299' AS BLOB),CAST('{"confirmed":{"1":"?"},"last_pti":251,"answered_pti":251,"failure":{"revision":"78f79b097d93a49dc5db56d1","sections":[1],"cause":"UNSPECIFIED","reason":"the device rejected the command with cause #111 (protocol error, unspecified)","core":""}}' AS BLOB),8);
CREATE INDEX sliceplane_records_by_revision ON sliceplane_records (revision);
COMMIT;
PRAGMA user_version = 1;
