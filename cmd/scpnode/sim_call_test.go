package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/services"
)

func TestSimRefusesBadFlagsBeforeItConnects(t *testing.T) {
	for args, want := range map[string]string{
		"call --cell 234-15":                          "a cell is MCC-MNC-LAC-CI",
		"call --variant inap-cs1 --vlr +447700900000": "an InitialDP in inap-cs1 has no VLR number",
		"call --forwarding-pending":                   "only for a terminating call",
		"call --error connect=busy":                   `"busy" is not one of`,
		"call --stp 301,302 --fail-stp 303":           "--fail-stp 303 is not one of --stp",
		"load --bearer voice":                         `the bearer "voice" is not speech, fax, data or video`,
		"load --imsi 999999999999999 --accounts 2":    "cannot count up from --imsi",
	} {
		got := scpnode(t, append([]string{"sim"}, strings.Fields(args)...)...)
		if got.status == 0 || !strings.Contains(got.stderr, want) {
			t.Errorf("%s: got %+v, want %s", args, got, want)
		}
	}
}

func TestSimAgainstACluster(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Nodes: 1})
	r.Check(r.Fund(t.Context(), 100*services.Unit, "447700900123", "447700900200", "447700900201"))
	run := func(args string, want ...string) {
		t.Helper()
		got := scpnode(t, slices.Concat([]string{"sim"}, strings.Fields(args), []string{"--timeout", "1m", "--m3ua", r.M3UA()[0]})...)
		for _, text := range want {
			if got.status != 0 || !strings.Contains(got.stdout, text) {
				t.Errorf("%s: got %+v, want %s", args, got, text)
			}
		}
	}

	run("load --calls 2 --accounts 2 --from 447700900200 --stp 301,302 --spread --imsi 234150000000009 --vlr 447700900777 --cell 234-15-4660-22136",
		"2 answered")
	var subscribers []string
	for _, cdr := range r.AwaitCDRs(2, func(cluster.CDR) bool { return true }) {
		subscribers = append(subscribers, fmt.Sprint(cdr.Calling, " ", cdr.IMSI, " ", cdr.VLR, " ", cdr.Cell))
	}
	want := []string{"447700900200 234150000000009 447700900777 234-15-4660-22136", "447700900201 234150000000010 447700900777 234-15-4660-22136"}
	if slices.Sort(subscribers); !slices.Equal(subscribers, want) {
		t.Errorf("the CDRs have %q, want %q", subscribers, want)
	}

	for _, failed := range []string{"301", "302"} {
		run("call --stp 301,302 --fail-stp "+failed, "Talked for 45.0 s")
	}
	run("call --error applyCharging=systemFailure", "error(systemFailure)", "Refused (scripted) applyCharging", "Released with cause")
	run("load --calls 2 --accounts 1 --error applyCharging=systemFailure", "refused   2: (scripted) applyCharging")
}
