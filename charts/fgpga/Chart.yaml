apiVersion: v2
name: fgpga
description: Puts services that talk to each other close together
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.29.0-0"
