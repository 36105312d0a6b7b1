package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const (
	mobileKey, vpnKey = 5, 6

	// Each call of a chain goes to a number that is ported away, which costs the SCP most, and the caller 0.02 a second.
	portedNumber  = "447700900600"
	routingNumber = "7001"
	extension     = "201"
	// chainRounds is how many turns each service gets, so that a machine whose speed drifts favours none.
	chainRounds = 3
)

// chainsResult has calls a second.
type chainsResult struct {
	Prepaid     figure `json:"prepaid_calls_per_second"`
	Portability figure `json:"portability_then_prepaid_calls_per_second"`
	VPN         figure `json:"vpn_calls_per_second"`

	PortabilityVsPrepaid figure `json:"portability_then_prepaid_vs_prepaid"`
	VPNVsPrepaid         figure `json:"vpn_vs_prepaid"`
}

func measureChains(ctx context.Context, o options) (r chainsResult, err error) {
	err = withCluster(ctx, o, devcluster.Options{Nodes: 3}, func(tc *testCluster) error { return r.measure(ctx, tc) })
	if err == nil {
		r.PortabilityVsPrepaid, r.VPNVsPrepaid = r.Portability/r.Prepaid, r.VPN/r.Prepaid
	}
	return r, err
}

func (r *chainsResult) measure(ctx context.Context, tc *testCluster) error {
	if err := errors.Join(
		tc.openOn(ctx, "mobile", tc.accounts, 2*tc.accounts),
		tc.ImportPorted(ctx, "number,routing_number\n"+portedNumber+","+routingNumber),
		tc.ImportTable(ctx, "extensions", "extension,msisdn\n"+extension+","+portedNumber),
	); err != nil {
		return err
	}
	profiles := tc.profile
	for round := range chainRounds {
		for _, each := range []struct {
			name string
			load sim.Load
			rate *figure
		}{
			{"prepaid", tc.calls(prepaidKey, tc.accounts), &r.Prepaid},
			{"portability_then_prepaid", tc.mobileCalls(mobileKey, portedNumber), &r.Portability},
			{"vpn", tc.mobileCalls(vpnKey, extension), &r.VPN},
		} {
			tc.announce(fmt.Sprintf("%s, round %d of %d", each.name, round+1, chainRounds))
			if profiles != "" {
				tc.profile = filepath.Join(profiles, each.name)
			}
			profiled := tc.startProfiles(ctx)
			rate, err := tc.rate(ctx, each.load)
			if err := errors.Join(err, profiled()); err != nil {
				return err
			}
			*each.rate += rate / chainRounds
		}
	}
	return nil
}

// mobileCalls is a load from the accounts on the tariff mobile, which follow those on flat.
func (tc *testCluster) mobileCalls(key camel.ServiceKey, called number.Digits) sim.Load {
	load := tc.load(key, called, tc.callersFrom(tc.accounts, tc.accounts))
	load.Ended = func(script sim.Script, r sim.Record) {
		tc.spent[services.Number(script.Calling)] += 2 * devcluster.Price(r.Talk)
	}
	return load
}
