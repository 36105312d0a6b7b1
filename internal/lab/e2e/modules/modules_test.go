// Package modules_test adds a module to the list, and runs it on real processes beside the built-in ones.
package modules_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/ocs"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/modules/gateway"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/internal/tools/setup"
	"scpnode/services/catalog"
	"scpnode/stack/diameter"
	"scpnode/stack/number"
)

const gatewayKey, directoryKey = 4, 90

func TestMain(m *testing.M) {
	modules.All = append(modules.All, directoryModule)
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

func TestASecondConnectorRunsBesideTheGateways(t *testing.T) {
	server, err := ocs.Start(ocs.Config{
		At:   diameter.Endpoint{Transport: diameter.TCP, Address: "127.0.0.1:0"},
		Self: diameter.Identity{Host: "ocs.example.net", Realm: "example.net"}, Balance: 3600,
	})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	r := rig.Start(t, devcluster.Options{Nodes: 1, OCS: server.Addr().String(), Adjust: func(_ int, f *config.File) {
		f.Signalling.AnswerWithin = 20 * time.Second
		f.Sections["directory"] = &directorySection{Prefix: "4420"}
	}})
	source := fmt.Sprintf("%s\n  - {name: directory, key: %d, directory: {}}\n", catalog.Sample, directoryKey)
	r.Await(func() error { // until the cluster has reached the feature level of a new kind
		_, err := r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: source})
		return err
	})
	sw := r.Switch(sim.Config{Timeout: time.Minute})

	call := rig.Call("447700900123", 10*time.Second)
	call.ServiceKey, call.Called = directoryKey, "79460001"
	if record := sw.Place(t.Context(), call, sim.Play{}); !slices.Equal(record.RoutedTo, []number.Digits{"442079460001"}) {
		t.Errorf("the directory's call: %+v", record)
	}
	call.ServiceKey, call.Called = gatewayKey, "442079460001"
	if record := sw.Place(t.Context(), call, sim.Play{}); record.Grants != 1 || record.Talk != call.Talk {
		t.Errorf("the gateway's call: %+v", record)
	}

	if lookups, err := admin.Get[int](t.Context(), r.Client(), "/v1/directory/lookups"); err != nil || lookups != 1 {
		t.Errorf("the directory's connector has had %d requests: %v", lookups, err)
	}
	r.Await(func() error {
		status, err := gateway.ReadStatus(t.Context(), r.Client())
		if err == nil && status.Requests[gateway.Accepted] != 2 {
			err = fmt.Errorf("the gateway's connector should have sent a CCR-I and a CCR-T: %+v", status)
		}
		return err
	})

	node := r.Nodes[0]
	r.Check(node.Edit(func(f *config.File) { f.Sections["directory"] = &directorySection{} }))
	if _, err := setup.Check(node.Config, modules.All); !strings.Contains(fmt.Sprint(err), "prefix: it needs some digits") {
		t.Errorf("a wrong section gave %v", err)
	}
}
