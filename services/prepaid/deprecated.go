package prepaid

// Books is the former name of AuditReport.
//
// Deprecated: use AuditReport.
type Books = AuditReport
