package prepaid_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/accounts"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const (
	mobileKey, vpnKey = 5, 6

	inRange, leftRange, cameBack = "447700900499", "447700900100", "447700900101"
	otherMobile, portedIn        = "447700900500", "447700900600"
)

func TestTheSamplesChains(t *testing.T) {
	r := rig.Start(t, devcluster.Options{})
	sw := r.Switch(sim.Config{Timeout: time.Minute})
	subscribers := 0
	// place makes a call of 45 s for a new subscriber, and checks where it goes and what it costs.
	place := func(t *testing.T, script sim.Script, routedTo number.Digits, cents services.Money) services.Number {
		t.Helper()
		subscribers++
		subscriber := services.Number(fmt.Sprint(447700900200 + subscribers))
		check(t, accounts.Fund(t.Context(), r.Client(), "mobile", 1000*cent, []services.Number{subscriber}))
		switch script.Direction {
		case dialogue.Terminating:
			script.Called, routedTo = number.Digits(subscriber), number.Digits(subscriber)
		case dialogue.Forwarded:
			script.Redirecting = number.Digits(subscriber)
		default:
			script.Calling = number.Digits(subscriber)
		}
		script.Talk = 45 * time.Second
		record := sw.Place(t.Context(), script, sim.Play{})
		if record.Failure != "" || !slices.Equal(record.RoutedTo, slices.DeleteFunc([]number.Digits{routedTo}, isEmpty)) {
			t.Errorf("%+v\nwent as %+v, want it routed to %q", script, record, routedTo)
		}
		check(t, r.AwaitIdle(t.Context()))
		r.For(t).WantBalance(subscriber, (1000-cents)*cent)
		return subscriber
	}

	t.Run("calls are taken before any import", func(t *testing.T) {
		place(t, sim.Script{Variant: camel.CAP2, ServiceKey: mobileKey, Called: leftRange}, leftRange, 45)
		place(t, sim.Script{Variant: camel.CAP2, ServiceKey: vpnKey, Called: "201"}, "", 0)
	})
	r.Check(r.ImportPorted(t.Context(), "number,routing_number\n"+leftRange+",7001\n"+cameBack+",7000\n"+portedIn+",7000\n"))
	destinations := []struct {
		called, routedTo number.Digits
		cents            services.Money
	}{
		{"447700900000", "447700900000", 45},
		{inRange, inRange, 45},
		{leftRange, "7001" + leftRange, 90},
		{cameBack, cameBack, 45},
		{portedIn, portedIn, 45},
		{otherMobile, otherMobile, 90},
		{"442079460001", "442079460001", 90},
		{"33199001234", "33199001234", 225},
	}
	extensions := "extension,msisdn\n"
	for i, d := range destinations {
		extensions += fmt.Sprintf("%d,%s\n", 200+i, d.called)
	}
	r.Check(r.ImportTable(t.Context(), "extensions", extensions))

	t.Run("each network has its price, by either key", func(t *testing.T) {
		for i, d := range destinations {
			variant := []camel.Variant{camel.CAP2, camel.CAP3, camel.CAP4}[i%3]
			place(t, sim.Script{Variant: variant, ServiceKey: mobileKey, Called: d.called}, d.routedTo, d.cents)
			subscriber := place(t, sim.Script{Variant: variant, ServiceKey: vpnKey, Called: number.Digits(fmt.Sprint(200 + i))}, d.routedTo, d.cents)

			for _, service := range []string{"", "vpn"} {
				q := prepaidapi.PriceQuery{Account: string(subscriber), Service: service, Number: string(d.called), Talk: "45s"}
				if price, err := prepaidapi.NewClient(r.Client()).Price(t.Context(), q); err != nil || price.Price != d.cents*cent {
					t.Errorf("%+v got %+v, %v", q, price, err)
				}
			}
		}
	})
	t.Run("other calls", func(t *testing.T) {
		for _, key := range []camel.ServiceKey{mobileKey, vpnKey} {
			place(t, sim.Script{Variant: camel.CAP2, ServiceKey: key, Called: "07700900100"}, "7001"+leftRange, 90)
			place(t, sim.Script{Variant: camel.CAP2, ServiceKey: key, Called: "999"}, "999", 0)
			place(t, sim.Script{Variant: camel.CAP2, ServiceKey: key, Direction: dialogue.Terminating, Calling: "33199001234"}, "", 0)
			place(t, sim.Script{Variant: camel.CAP3, ServiceKey: key, Direction: dialogue.Forwarded, Calling: "33199001234", Called: portedIn}, portedIn, 45)
		}
		place(t, sim.Script{Variant: camel.CAP2, ServiceKey: vpnKey, Called: "299"}, "", 0)
	})
}

func isEmpty(digits number.Digits) bool { return digits == "" }
