format: jb-book
root: book/index
parts:
  - caption: The paper
    numbered: 1
    chapters:
      - file: notebooks/01-oman-trial
      - file: notebooks/02-rain-model
      - file: notebooks/03-back-transformation
      - file: notebooks/04-attribution
      - file: notebooks/05-preb-bootstrap
      - file: notebooks/06-simulation-study
      - file: notebooks/07-reproduction
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - file: notebooks/08-remaining-bias
      - file: notebooks/09-which-bootstrap
      - file: notebooks/10-randomisation
      - file: notebooks/11-wrong-models
      - file: notebooks/12-spatial-model
      - file: notebooks/13-treatment-effects
  - caption: Your own trial
    numbered: 1
    chapters:
      - file: notebooks/14-own-trial
      - file: notebooks/15-plan-a-trial
  - caption: The verdict
    numbered: 1
    chapters:
      - file: notebooks/16-total-rain
      - file: notebooks/17-verdict
      - file: notebooks/18-where-the-gain-lies
  - caption: Appendices
    chapters:
      - file: notebooks/00-primer
      - file: notebooks/19-one-page
      - file: book/teaching
      - file: book/homework
      - file: book/glossary
      - file: book/bibliography
  - caption: Reference
    chapters:
      - file: book/reference/commands
      - file: book/reference/intervals
      - file: book/reference/spec
      - file: book/reference/tables
      - file: book/reference/shapes
      - file: book/reference/results
      - file: book/reference/report
      - file: book/reference/data
      - file: book/reference/building
      - file: book/reference/rerunning
      - file: book/reference/cluster
      - file: book/reference/speed
      - file: book/reference/api
      - file: book/reference/rainattr-r
      - file: book/reference/extending
      - file: book/reference/colophon
