package ported_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	portedapi "scpnode/internal/modules/portability"
	"scpnode/internal/modules/portability/portedfile"
	"scpnode/services"
	"scpnode/stack/number"
)

const tableRows, callsASecond, callers = 10_000_000, 200, 100

// scattered visits each of a thousand million numbers once, in no order.
func scattered(i int) number.Digits { return number.Digits(strconv.Itoa(447e9 + i*387_420_489%1e9)) }

// mixed makes every other call a prepaid one, and the rest lookups.
func mixed(n int) sim.Script {
	script := rig.Call(services.Number(nth(n/2%callers)), 45*time.Second)
	if n%2 == 1 {
		script.ServiceKey, script.Called = 2, scattered(n)
	}
	return script
}

// resident returns the most that any node has of a figure in its /proc status, in bytes.
func resident(r *rig.Rig, field string) (most float64) {
	for _, n := range r.Nodes {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.PID))
		r.Check(err)
		kiB, err := strconv.ParseFloat(string(regexp.MustCompile(field + `:\s*(\d+)`).FindSubmatch(status)[1]), 64)
		r.Check(err)
		most = max(most, kiB*1024)
	}
	return most
}

// BenchmarkImportUnderCalls imports ten million numbers into three nodes, from the text of the file on. It needs Linux.
func BenchmarkImportUnderCalls(b *testing.B) {
	text := []byte("number,routing_number\n")
	for i := range tableRows {
		text = fmt.Appendf(text, "%s,%d\n", scattered(i), 59000+i%200)
	}
	r := rig.Start(b, devcluster.Options{})
	for i := range callers {
		r.Check(r.Fund(b.Context(), 10_000*services.Unit, services.Number(nth(i))))
	}
	sw := r.Switch(sim.Config{})
	call := func(d time.Duration) sim.Report {
		report := sw.Run(b.Context(), sim.Load{Duration: d, Rate: callsASecond, Concurrent: 10 * callsASecond, Script: mixed})
		if report.Lost+report.Released > 0 {
			b.Errorf("calls were lost or refused: %+v", report)
		}
		return report
	}
	slowestBefore, before := call(5*time.Second).Latency.Max, resident(r, "VmRSS")

	var calls, slowest float64
	for b.Loop() {
		imported := make(chan error, 1)
		go func() {
			file, err := portedfile.Read("f.csv", bytes.NewReader(text), portedfile.Options{Replace: true})
			if err == nil {
				_, err = file.Send(b.Context(), portedapi.NewClient(r.Client()).PortedImports(), rand.Text(), func(int) {})
			}
			imported <- err
		}()
		for len(imported) == 0 {
			report := call(time.Second)
			calls, slowest = calls+float64(report.Calls), max(slowest, report.Latency.Max)
		}
		r.Check(<-imported)
	}
	b.ReportMetric(calls, "calls")
	b.ReportMetric(slowest, "slowest-ms")
	b.ReportMetric(slowestBefore, "slowest-ms-before")
	peak := (resident(r, "VmHWM") - before) / tableRows
	b.ReportMetric(peak, "peak-B/number")
	if peak > 40 {
		b.Errorf("a node grew by %.0f bytes a number", peak)
	}
}
