package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/services"
	"scpnode/services/tollfree"
)

const twinFlows = `
numbering: {country_code: "44", national_prefix: "0"}
services:
  - name: fixed
    key: 3
    toll_free:
      flows:
        staff:
          numbers: [448081570001]
          steps:
            start: {pin: {messages: 1, hashes: %s}, then: desk, else: refuse}
            desk: {connect: 442079460001}
            refuse: {release: barred}
  - name: mobile
    key: 4
    toll_free:
      flows:
        other: {numbers: [448081570001], steps: {start: {connect: 442079460002}}}
`

func hashPIN(t *testing.T, typed string, args ...string) outcome {
	var stdout, stderr bytes.Buffer
	status := execute(t.Context(), append([]string{"tollfree", "hash-pin"}, args...), strings.NewReader(typed), &stdout, &stderr)
	return outcome{status, strings.TrimSpace(stdout.String()), stderr.String()}
}

func TestHashPIN(t *testing.T) {
	if one, other := hashPIN(t, "804173"), hashPIN(t, "804173"); one.status != 0 || one.stdout == other.stdout {
		t.Errorf("two hashes of a PIN are %+v and %+v", one, other)
	}
	if got := hashPIN(t, "\xff\xfe8\x000\x004\x001\x00\r\x00\n\x00"); got.status != 0 {
		t.Errorf("a PIN in UTF-16: %+v", got)
	}
	for _, got := range []outcome{hashPIN(t, "804173x"), hashPIN(t, ""), hashPIN(t, "", "804173")} {
		if got.status == 0 || strings.Contains(got.stdout+got.stderr, "804173") {
			t.Errorf("want a refusal that does not show the PIN, got %+v", got)
		}
	}
}

func TestTollFreeCommands(t *testing.T) {
	r := rig.Start(t, devcluster.Options{Nodes: 1, Catalog: fmt.Appendf(nil, twinFlows, hashPIN(t, "\ufeff804173\r\n").stdout)})
	run := func(args string) outcome {
		return scpnode(t, append(strings.Fields("tollfree "+args), "--dir", r.Dir)...)
	}

	for args, want := range map[string]string{
		"trace staff --keys 804173":           "routed to 442079460001",
		"trace staff --keys 804174,silence":   "released: barred",
		"trace 08081570001 --service mobile":  "routed to 442079460002 (needs no quorum)",
		"trace +448081570001 --service fixed": "flow staff",
		"trace 448081570001":                  `scpnode: services "fixed" and "mobile" both have "448081570001"; name the service (400`,
		"trace 448081570009":                  `scpnode: no toll-free flow has the name or number "448081570009" (404`,
		"show staff --service mobile":         `scpnode: service "mobile" has no toll-free flow with the name or number "staff" (404`,
		"trace staff --from nobody":           `scpnode: from: "nobody" is not a telephone number`,
		"trace staff --at 25/12/2026":         `scpnode: "25/12/2026" is not a time such as`,
		"trace staff --keys 1,804173x":        "scpnode: reply 2 is not keys",
		"trace staff --attempts engaged":      `scpnode: "engaged" is not one of answer, busy, no-answer, no-route`,
		"trace staff --full desk":             `scpnode: flow "staff" has no limit step "desk"`,
		"trace staff --lot 100":               "scpnode: the lot must be from 0 to 99",
	} {
		got := run(args)
		printed := got.stdout + got.stderr
		if !strings.Contains(printed, want) || (got.status != 0) != strings.HasPrefix(want, "scpnode:") || strings.Contains(printed, "80417") {
			t.Errorf("%s: got %+v, want %q and no PIN", args, got, want)
		}
	}

	var graph tollfree.Graph
	r.Check(json.Unmarshal([]byte(run("show staff --json").stdout), &graph))
	if diff := cmp.Diff(tollfree.Graph{
		Flow: "staff", Numbers: []services.Number{"448081570001"}, TimeZone: "UTC",
		Steps: []tollfree.Node{
			{Name: "start", Kind: "pin", Detail: "messages 1, tries 3"},
			{Name: "desk", Kind: "connect", Detail: "442079460001"},
			{Name: "refuse", Kind: "release", Detail: "barred"},
		},
		Edges: []tollfree.Edge{{From: "start", To: "desk", Label: "then"}, {From: "start", To: "refuse", Label: "else"}},
	}, graph); diff != "" {
		t.Error(diff)
	}
}
