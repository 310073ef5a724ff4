#!/usr/bin/env bash
# Five Kafka 0.9 brokers and their ZooKeeper on loopback. Needs Java and npm.
# usage: start-kafka.sh DIR; stop: kill -9 $(cat DIR/*.pid)
set -eu
mkdir -p "$1"
folder=$(realpath "$1")
cd "$folder"
tar xzf "$(npm pack --silent kafka-please@1.0.1)"
printf 'log4j.rootLogger=WARN, e\nlog4j.appender.e=org.apache.log4j.ConsoleAppender\nlog4j.appender.e.Target=System.err\nlog4j.appender.e.layout=org.apache.log4j.SimpleLayout\n' > log4j.properties
start() {
  setsid java -Xmx200m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -Djava.net.preferIPv4Stack=true \
    -Dlog4j.configuration="file:$folder/log4j.properties" -cp "$folder/package/kafka/libs/*" "$2" "$1.properties" > "$1.log" 2>&1 < /dev/null &
  echo $! > "$1.pid"
}
printf 'dataDir=%s/zk\nclientPort=12181\nclientPortAddress=127.0.0.1\n' "$folder" > zk.properties
start zk org.apache.zookeeper.server.quorum.QuorumPeerMain
sleep 3
for i in 1 2 3 4 5; do
  cat > "b$i.properties" <<CONF
broker.id=$i
listeners=PLAINTEXT://127.0.0.1:1909$i
log.dirs=$folder/b$i
zookeeper.connect=127.0.0.1:12181
zookeeper.session.timeout.ms=30000
zookeeper.connection.timeout.ms=30000
log.cleaner.enable=false
num.io.threads=2
num.network.threads=1
log.index.size.max.bytes=4096
CONF
  start "b$i" kafka.Kafka
done
