#!/usr/bin/env bash
# Four Kafka brokers on loopback, in three racks. The first is also the controller. Needs Java 17.
# usage: start-kafka.sh DIR KAFKA, where fetch-kafka.sh has filled KAFKA; stop: kill -9 $(cat DIR/*.pid)
set -eu
mkdir -p "$1"
jars=$(realpath "$2")
cd "$1"
java=(java -Xmx256m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -Djava.net.preferIPv4Stack=true -cp "$jars/*")
for id in 1 2 3 4; do
    roles=broker listeners=PLAINTEXT://127.0.0.1:1909$id
    [[ $id == 1 ]] && roles+=,controller listeners+=,CONTROLLER://127.0.0.1:19090
    cat >"b$id.properties" <<CONF
node.id=$id
process.roles=$roles
listeners=$listeners
advertised.listeners=PLAINTEXT://127.0.0.1:1909$id
controller.listener.names=CONTROLLER
controller.quorum.voters=1@127.0.0.1:19090
broker.rack=r$((id % 3))
log.dirs=$PWD/b$id/d1,$PWD/b$id/d2
auto.leader.rebalance.enable=false
broker.heartbeat.interval.ms=500
log.cleaner.enable=false
log.index.size.max.bytes=4096
log.initial.task.delay.ms=0
num.io.threads=2
num.network.threads=1
CONF
    "${java[@]}" kafka.tools.StorageTool format -t AAAAAAAAAAAAAAAAAAAAAg -c "b$id.properties"
    setsid "${java[@]}" kafka.Kafka "b$id.properties" >"b$id.log" 2>&1 </dev/null &
    echo $! >"b$id.pid"
done
