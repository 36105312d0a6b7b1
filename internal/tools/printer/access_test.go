package printer

import (
	"strings"
	"testing"

	"scpnode/cluster"
	"scpnode/services"
)

func TestAChangeStaysOneLineOfText(t *testing.T) {
	var out strings.Builder
	Changes(&out, []cluster.Change{{Author: "alice", Deed: services.AuditEntry{Action: "ported.import", Subject: "a\nb", Detail: "\x1b[2J"}}})
	if want := "0001-01-01T00:00:00Z  alice  ported.import  \"a\\nb\"  \"\\x1b[2J\"\n"; out.String() != want {
		t.Errorf("got %q", out.String())
	}
}
