package prepaid

import (
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

func traceNote(encoded []byte) services.TraceNote {
	var fact pb.Fact
	if proto.Unmarshal(encoded, &fact) != nil {
		return services.TraceNote{}
	}
	switch change := fact.GetChange().(type) {
	case *pb.Fact_TimeGranted:
		grant := change.TimeGranted
		period, reserved := time.Duration(grant.GetPeriodMs())*time.Millisecond, services.Money(grant.GetReserved())
		return services.TraceNote{
			Call: services.CallID(grant.GetCall()), Text: fmt.Sprintf("granted %v, reserved %v", period, reserved), Granted: period, Reserved: &reserved,
		}
	case *pb.Fact_TimeCharged:
		amount := services.Money(change.TimeCharged.GetAmount())
		return services.TraceNote{Call: services.CallID(change.TimeCharged.GetCall()), Text: fmt.Sprint("charged ", amount), Charged: amount}
	case *pb.Fact_CallSettled:
		return services.TraceNote{Call: services.CallID(change.CallSettled.GetCall()), Text: "settled", Reserved: new(services.Money)}
	case *pb.Fact_RateRead:
		note := services.TraceNote{Call: services.CallID(change.RateRead.GetCall()), Text: "no rate from a table"}
		if rate := change.RateRead.GetRate(); rate != nil {
			note.Text = "rate from " + describeRow(rate)
		}
		return note
	case *pb.Fact_NoticeGiven:
		notice := strings.ToLower(strings.ReplaceAll(change.NoticeGiven.GetNotice().String(), "_", " "))
		return services.TraceNote{Call: services.CallID(change.NoticeGiven.GetCall()), Text: "notice: " + notice}
	default:
		return services.TraceNote{}
	}
}
