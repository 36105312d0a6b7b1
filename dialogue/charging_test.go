package dialogue

import (
	"testing"
	"time"

	"scpnode/stack/camel"
)

// The first release asked for a tariff switch, which could fall just after the end of its period.
func TestATariffSwitchFromBeforeAnUpgradeCountsInTheNextPeriod(t *testing.T) {
	report := func(interval, since camel.Deciseconds) input {
		return fromSSP(&camel.ApplyChargingReport{TimeDurationChargingResult: camel.TimeDurationChargingResult{
			PartyToCharge: camel.Leg1, LegActive: true,
			TimeIfTariffSwitch: &camel.TimeIfTariffSwitch{TariffSwitchInterval: interval, TimeSinceTariffSwitch: since},
		}})
	}
	grant := instruct(Grant{Period: 30 * time.Second})
	c := callIn(t, monitoringCall)
	c.step(report(100, 200), grant, func(c *testCall) { c.d.call.Charging.TariffSwitchDue = true })
	c.step(report(0, 500), grant)
	got := c.step(report(500, 300))
	if talk := c.d.usage().Talk; got.events != "PeriodOver" || talk != 90*time.Second {
		t.Errorf("got %s, and %v of talk", got, talk)
	}
}
