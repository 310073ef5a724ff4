#!/usr/bin/env bash
# Copies Apache Kafka 4 and all that it needs from Maven Central into a folder. It needs Maven.
# usage: fetch-kafka.sh DIR
set -euo pipefail
mkdir -p "$1"
folder=$(realpath "$1")
compgen -G "$folder/kafka-tools-*.jar" >/dev/null && exit 0
mvn --quiet --batch-mode --file "$(dirname "$0")/kafka.pom.xml" dependency:copy-dependencies \
    -DincludeScope=runtime -DoutputDirectory="$folder"
