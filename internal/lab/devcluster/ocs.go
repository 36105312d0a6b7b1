package devcluster

import (
	"errors"
	"fmt"

	"go.yaml.in/yaml/v3"

	"scpnode/internal/modules"
	"scpnode/internal/server/config"
)

// This file reads and writes the gateway's section as YAML, so that scpnode builds without the gateway module.
const diameterKey = "diameter"

// setOCS gives a node's file a diameter section with one peer, on TCP.
func setOCS(f *config.File, address string) error {
	section := modules.All.Sections()[diameterKey]
	if section == nil {
		return errors.New("this build has no gateway, so it cannot use a charging server")
	}
	if f.Sections == nil {
		f.Sections = config.Sections{}
	}
	f.Sections[diameterKey] = section
	text := fmt.Appendf(nil, "{origin_realm: example.net, reconnect: 500ms, peers: [{address: %q}]}", address)
	return yaml.Unmarshal(text, section)
}

// firstOCS returns the address of a node's first Diameter peer, or "" if it has none.
func firstOCS(f *config.File) string {
	var section struct{ Peers []struct{ Address string } }
	var node yaml.Node
	if node.Encode(f.Sections[diameterKey]) != nil || node.Decode(&section) != nil || len(section.Peers) == 0 {
		return ""
	}
	return section.Peers[0].Address
}
