.PHONY: test-oldest test-clusters

# The ingest's tests, and the faults on a cluster, against the oldest NATS that cellspan supports.
test-oldest:
	CELLSPAN_TEST_NATS=oldest go test -count 1 ./ingest
	CELLSPAN_TEST_NATS=oldest go test -count 1 ./test/e2e -run 'TestNothingIsLostOnACluster'

# Shards on five servers, and a reshard on three small ones.
test-clusters:
	go test -count 1 -v ./test/e2e -run 'TestOnACluster|TestNothingIsLostOnShards' -clusters
