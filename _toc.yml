format: jb-book
root: book/index
parts:
  - caption: The paper
    numbered: 1
    chapters:
      - file: book/1-introduction
      - file: book/2-estimators
      - file: book/3-memory
      - file: book/4-experiments
      - file: book/5-conclusions
  - caption: Its appendix
    numbered: 1
    chapters:
      - file: book/appendix-ou
      - file: book/appendix-langevin
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - file: book/beyond/how-sure
      - file: book/beyond/force-coupling
      - file: book/beyond/screening
      - file: book/beyond/double-well
      - file: book/beyond/barrier-crossing
      - file: book/beyond/convergent-fit
      - file: book/beyond/many-particles
  - caption: From data to a model
    numbered: 1
    chapters:
      - file: book/data-to-model/vacf
      - file: book/data-to-model/moduli
      - file: book/data-to-model/time-series
      - file: book/data-to-model/overdamped
  - caption: Guide
    numbered: 1
    chapters:
      - file: book/guide/quick-start
      - file: book/guide/reports
      - file: book/guide/your-kernel
      - file: book/guide/trajectory
      - file: book/guide/microrheology
      - file: book/guide/warnings
      - file: book/guide/files
      - file: book/guide/fitting
      - file: book/guide/saving
      - file: book/guide/speed
      - file: book/guide/extending
      - file: book/guide/api
  - caption: Reference
    chapters:
      - file: book/reference/notation
      - file: book/reference/choices
      - file: book/reference/scorecard
      - file: book/reference/errata
      - file: book/reference/bibliography
