// Package monitor tests a real cluster's counts and alarms, and the rules and dashboard of deploy/ against it.
package monitor

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/internal/server/logging"
	"scpnode/internal/tools/setup"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// testbed is three sites, one with a certificate that has ten days left, and an OCS that never answers.
type testbed struct {
	*rig.Rig
	t    *testing.T
	mute string
}

func start(t *testing.T) testbed {
	mute, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = mute.Close() })
	r := rig.Start(t, devcluster.Options{
		TLS: true, OCS: mute.Addr().String(), Catalog: rig.Catalog{Services: []string{rig.Patient}}.YAML(t),
		Adjust: func(_ int, f *config.File) {
			f.Signalling.AnswerWithin, f.LogFormat = 20*time.Second, logging.JSON
		},
	})
	_, err = setup.Folder(r.Dir).Renew([]string{"n1"}, nil, 10)
	r.Check(err)
	return testbed{r, t, mute.Addr().String()}
}

func TestMonitoring(t *testing.T) {
	testkit.Long(t)
	b := start(t)
	for _, step := range []struct {
		name string
		run  func(testbed)
	}{
		{"calls are counted once", testbed.counts},
		{"promtool accepts the page", testbed.promtool},
		{"the queries name what a node has", testbed.queries},
		{"alarms come and go", testbed.alarms},
	} {
		t.Run(step.name, func(t *testing.T) { step.run(testbed{b.For(t), t, b.mute}) })
	}
}

func (b testbed) page(n *devcluster.Node) string {
	response, err := (&http.Client{Transport: b.Client().Transport}).Get(n.Admin + "/metrics")
	b.Check(err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	b.Check(err)
	return string(page)
}

// awaitAlarms waits until a node lists exactly these, as "name subject", among those of their names. A name
// alone with a minus before it must be absent.
func (b testbed) awaitAlarms(at *devcluster.Node, want ...string) {
	b.t.Helper()
	b.Await(func() error {
		list, err := b.Client().At(at.Admin).Alarms(b.t.Context())
		var got []string
		for _, a := range list.Alarms {
			if slices.ContainsFunc(want, func(w string) bool { return strings.Fields(strings.TrimPrefix(w, "-"))[0] == a.Name }) {
				got = append(got, strings.TrimSpace(a.Name+" "+a.Subject))
			}
		}
		if err == nil && !slices.Equal(got, slices.DeleteFunc(slices.Clone(want), func(w string) bool { return w[0] == '-' })) {
			err = fmt.Errorf("want %q, and %s has %+v", want, at.ID, list.Alarms)
		}
		return err
	})
}
