package wire

import (
	"testing"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit/rig"
)

// The parts take turns on one cluster, since they read its counts of incidents.
func TestThreeNodes(t *testing.T) {
	t.Parallel()
	n := start(t, devcluster.Options{}, rig.Catalog{Services: []string{rig.Patient, brief}, Switches: profiles})
	n.run("unknown things", unknownThings)
	n.run("faulty components", faultyComponents)
	n.run("forms of TCAP", formsOfTCAP)
	n.run("overtaking", overtaking)
	n.run("forms of SCCP", formsOfSCCP)
	n.run("segments", segments)
	n.run("returns", returns)
	n.run("subsystem tests", subsystemTests)
	n.run("switch profiles", switchProfiles)
	n.askTshark()
}
