// Package prometheus holds the rules for the pipeline's metrics, and their tests.
package prometheus
