package statuspage

import (
	"errors"
	"net/http"

	"github.com/cellspan/cellspan/internal/server/api"
)

// problem is a request that cannot be answered. Links are where the visitor may have meant to go.
type problem struct {
	status         int
	Title, Message string
	Links          []link
	// Back is the way out, if that is not the fleet's page.
	Back link
}

func (p *problem) Error() string { return p.Message }

func badRequest(err error) *problem {
	return &problem{status: http.StatusBadRequest, Title: "This address cannot be read", Message: sentence(err.Error())}
}

// refused returns the service's refusal of a question, or nil for any error that may pass.
func refused(err error) *api.Error {
	if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Status < http.StatusInternalServerError {
		return refusal
	}
	return nil
}

func asProblem(err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	if refusal := refused(err); refusal != nil {
		return &problem{status: refusal.Status, Title: "There is no answer to this", Message: sentence(refusal.Message)}
	}
	cause := "The streams cannot be read just now: " + err.Error() + "."
	if errors.Is(err, api.ErrWorking) {
		cause = "The answer is still being worked out."
	}
	return &problem{status: http.StatusServiceUnavailable, Title: "Not ready", Message: cause + " This page tries again by itself."}
}
