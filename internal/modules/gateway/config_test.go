package gateway

import (
	"strings"
	"testing"

	"scpnode/internal/server/config"
	"scpnode/internal/yamlfile"
)

func TestDiameterFaultsAreNamed(t *testing.T) {
	const realm = "origin_realm: example.net\n"
	for section, want := range map[string]string{
		"peers: [{address: a:1}]":                                             "origin_realm",
		realm + "peers: [{address: ocs}]":                                     "not an address",
		realm + "peers: [{address: a:1}, {address: a:1}]":                     "an earlier peer",
		realm + "peers: [{address: a:1, transport: udp}]":                     "not tcp, tls or sctp",
		realm + "peers: [{address: a:1, ca: ca.pem}]":                         "need the transport tls",
		realm + "peers: [{address: a:1, transport: tls, key: k}]":             "go together",
		realm + "peers: [{address: a:1, transport: tls, ca: config.go}]":      "holds no PEM certificate",
		realm + "peers: [{address: a:1}]\norigin_hosts: {n2: N1.example.net}": "n1 and n2 would share the Origin-Host",
		realm + "peers: [{address: a:1}]\norigin_hosts: {n9: n9.example.net}": `"n9" is not the id of any member`,
		realm + "origin_hosts: {n2: a b}":                                     "not a domain name",
	} {
		d := NewDiameter()
		err := yamlfile.Decode(t.Context(), []byte(section), d, yamlfile.Options{Name: ConfigKey})
		if err == nil {
			_, err = d.Prepare(&config.File{Node: "n1", Members: []config.Member{{ID: "n1"}, {ID: "n2"}}}, nil)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", section, err, want)
		}
	}
}
