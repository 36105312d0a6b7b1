apiVersion: v2
name: scpnode
description: A clustered Service Control Point for CAMEL and INAP
type: application
version: 0.1.0
kubeVersion: ">=1.25.0-0"
