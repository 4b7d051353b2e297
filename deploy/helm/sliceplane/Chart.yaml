apiVersion: v2
name: sliceplane
description: "A network-slicing control plane for 5G: an NSSF, a SEAL SNSCE server and a URSP server"
type: application
version: 1.1.0
appVersion: "1.1.0"
kubeVersion: ">=1.25.0-0"
keywords: [5g, nssf, network-slicing, ursp]
