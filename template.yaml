AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Tokentill, a credit meter and prepaid billing service for AI products

# This is the only list of routes, schedules, queues and tables. The sandbox and the tests read it.

Parameters:
  Catalog:
    Type: String
    Default: token-budget
    AllowedPattern: "[A-Za-z0-9_-]+"
    Description: The name of a file in layers/core/tokentill/pricing/presets, without .toml
  ProtectTable:
    Type: String
    Default: "true"
    AllowedValues: ["true", "false"]
    Description: Refuse to delete the table. It outlives the stack either way.
  SecretsStore:
    Type: String
    Default: ssm
    AllowedValues: [ssm, secretsmanager]
    Description: Where the secrets are kept, under /<stack name>/
  AllowedOrigins:
    Type: String
    Default: ""
    Description: Your sites, comma-separated, such as https://app.example.com. For CORS and return URLs
  PublicUrl:
    Type: String
    Default: ""
    AllowedPattern: "(https?://[^/]+/?)?"
    Description: This API's address, if customers reach it through a proxy
  JwtIssuer:
    Type: String
    Default: ""
    Description: The `iss` of your customers' tokens. Empty turns JWTs off
  JwtAudience:
    Type: String
    Default: ""
    Description: Their `aud` (or `client_id`, or `azp`), comma-separated
  JwtKeysUrl:
    Type: String
    Default: ""
    Description: By default <issuer>/.well-known/jwks.json
  JwtAccountClaim:
    Type: String
    Default: sub
    Description: The claim that is the account id
  MailFrom:
    Type: String
    Default: ""
    Description: An address verified in SES. Empty turns mail to customers off
  EventsWebhookUrl:
    Type: String
    Default: ""
    Description: Where events are posted as Standard Webhooks. Empty turns that off
  ExistingTableArn:
    Type: String
    Default: ""
    AllowedPattern: "(arn:[a-z-]+:dynamodb:[a-z0-9-]+:[0-9]{12}:table/[A-Za-z0-9_.-]+)?"
    Description: A restored or retained table to run on. Empty makes a new table
  ExistingStreamLabel:
    Type: String
    Default: ""
    AllowedPattern: "[0-9T:.Z-]*"
    Description: That table's LatestStreamLabel. The stream's type must be NEW_IMAGE

Rules:
  ExistingTableHasAStream:
    RuleCondition: !Not [!Equals [!Ref ExistingTableArn, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref ExistingStreamLabel, ""]]
        AssertDescription: ExistingTableArn needs ExistingStreamLabel

Conditions:
  OwnTable: !Equals [!Ref ExistingTableArn, ""]
  UseSsm: !Equals [!Ref SecretsStore, ssm]

Globals:
  Function:
    Runtime: python3.13
    Architectures: [arm64]
    Handler: app.handler
    MemorySize: 512
    Timeout: 29
    Layers: [!Ref CoreLayer]
    LoggingConfig: { LogGroup: !Ref Logs }
    Environment:
      Variables:
        TABLE_NAME: !If [OwnTable, !Ref Table, !Select [1, !Split ["/", !Ref ExistingTableArn]]]
        CATALOG: !Ref Catalog
        PYDANTIC_DISABLE_PLUGINS: "1" # looking for them slows a cold start
        STACK_NAME: !Ref AWS::StackName
        SECRETS_STORE: !Ref SecretsStore
        ALLOWED_ORIGINS: !Ref AllowedOrigins
        PUBLIC_URL: !Ref PublicUrl
        JWT_ISSUER: !Ref JwtIssuer
        JWT_AUDIENCE: !Ref JwtAudience
        JWT_KEYS_URL: !Ref JwtKeysUrl
        JWT_ACCOUNT_CLAIM: !Ref JwtAccountClaim

Resources:
  Api:
    Type: AWS::Serverless::HttpApi

  CoreLayer:
    Type: AWS::Serverless::LayerVersion
    Properties:
      LayerName: !Sub ${AWS::StackName}-core
      ContentUri: layers/core
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [arm64]
      RetentionPolicy: Delete
    Metadata:
      BuildMethod: makefile
      BuildArchitecture: arm64

  Logs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  Table:
    Type: AWS::DynamoDB::Table
    Condition: OwnTable
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      DeletionProtectionEnabled: !Ref ProtectTable
      SSESpecification: { SSEEnabled: true }
      PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true }
      StreamSpecification: { StreamViewType: NEW_IMAGE }
      TimeToLiveSpecification: { AttributeName: expires, Enabled: true }
      AttributeDefinitions:
        - { AttributeName: pk, AttributeType: S }
        - { AttributeName: sk, AttributeType: S }
        - { AttributeName: due_pk, AttributeType: S }
        - { AttributeName: due_at, AttributeType: "N" }
        - { AttributeName: alert_pk, AttributeType: S }
        - { AttributeName: alert_at, AttributeType: "N" }
        - { AttributeName: list_pk, AttributeType: S }
        - { AttributeName: list_sk, AttributeType: S }
      KeySchema:
        - { AttributeName: pk, KeyType: HASH }
        - { AttributeName: sk, KeyType: RANGE }
      # No index projects anything that a charge changes, so a charge writes to none.
      GlobalSecondaryIndexes:
        - IndexName: due
          KeySchema:
            - { AttributeName: due_pk, KeyType: HASH }
            - { AttributeName: due_at, KeyType: RANGE }
          Projection: { ProjectionType: KEYS_ONLY }
        - IndexName: alerts
          KeySchema:
            - { AttributeName: alert_pk, KeyType: HASH }
            - { AttributeName: alert_at, KeyType: RANGE }
          Projection: { ProjectionType: KEYS_ONLY }
        - IndexName: listing
          KeySchema:
            - { AttributeName: list_pk, KeyType: HASH }
            - { AttributeName: list_sk, KeyType: RANGE }
          Projection: { ProjectionType: INCLUDE, NonKeyAttributes: [plan, email] }

  DeadLetters:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: true

  ResetQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 720
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 5 }

  RechargeQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 360
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 5 }

  JournalQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 720
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 5 }

  NoticeQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 720
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 12 }

  PayoutQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 1800
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 5 }

  EventBus:
    Type: AWS::Events::EventBus
    Properties:
      Name: !Ref AWS::StackName

  AlertsTopic:
    Type: AWS::SNS::Topic

  # A transaction of Put actions needs dynamodb:PutItem. No function may delete, update or scan.
  # Schedules are named, because the name that SAM would give one is the same in every stack.

  MeterFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/meter
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
      Events:
        Check:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/check" }
        Charge:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/charges" }
        Hold:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/holds" }
        Settle:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/holds/{request_id}/settle" }
        Release:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/holds/{request_id}/release" }
        Refund:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/charges/{request_id}/refund" }
        Usage:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/usage" }
        Reward:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/rewards" }
        Quote:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/quote" }

  BalanceFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/balance
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
      Events:
        Balance:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/balance" }
        Transactions:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/transactions" }
        Usage:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/usage" }
        Note:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PATCH, Path: "/v1/accounts/{account}/transactions/{id}" }
        Alerts:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PATCH, Path: "/v1/accounts/{account}/alerts" }
        CreateKey:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/keys" }
        ListKeys:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/keys" }
        RevokeKey:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: DELETE, Path: "/v1/accounts/{account}/keys/{key_id}" }
        VerifyKey:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/keys/verify" }
        Session:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/sessions" }
        OwnBalance:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/api/v1/account/balance" }
        OwnUsage:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/api/v1/account/usage" }
        OwnTransactions:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/api/v1/account/transactions" }
        Wallet:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/balance" }
        OpenApi:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/openapi.json" }
        Preflight:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: OPTIONS, Path: "/{proxy+}" }
        Plans:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/plans" }
        Health:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/health" }

  AdminFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/admin
      MemorySize: 1024
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnTable, !Sub "${Table.Arn}/index/listing", !Sub "${ExistingTableArn}/index/listing"]
      Events:
        PutAccount:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PUT, Path: "/v1/accounts/{account}" }
        Grant:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/grants" }
        Audit:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/audit" }
        Accounts:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/accounts" }
        Catalog:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/catalog" }
        Publish:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/admin/catalog" }
        WhatIf:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/admin/catalog/what-if" }
        PutApp:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PUT, Path: "/v1/admin/apps/{app}" }
        GetApp:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/apps/{app}" }
        ListApps:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/apps" }
        Stats:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/stats" }
        Metrics:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/metrics" }
        CreateKey:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/admin/keys" }
        ListKeys:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/keys" }
        RevokeKey:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: DELETE, Path: "/v1/admin/keys/{key_id}" }

  MonthlyResetFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/monthly_reset
      Timeout: 120
      Environment:
        Variables:
          RESET_QUEUE_URL: !Ref ResetQueue
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnTable, !Sub "${Table.Arn}/index/due", !Sub "${ExistingTableArn}/index/due"]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: !GetAtt ResetQueue.Arn
      Events:
        Hourly: # anniversaries and expiries fall at any hour
          Type: ScheduleV2
          Properties: { Name: !Sub "${AWS::StackName}-reset", ScheduleExpression: rate(1 hour) }
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt ResetQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 20 }

  PurchaseFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/purchase
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnTable, !Sub "${Table.Arn}/index/listing", !Sub "${ExistingTableArn}/index/listing"]
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-secret-key
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-secret-key-??????
      Events:
        Packages:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/packages" }
        Checkout:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/checkout" }
        Preview:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/checkout/preview" }
        Trial:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/trial" }
        Portal:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/billing-portal" }
        Payments:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/payments" }
        OwnPackages:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/packages" }
        OwnCheckout:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/api/payments/checkout" }
        OwnPortal:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/api/v1/account/billing-portal" }
        Credits:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/api/research/credits" }
        BuyCredits:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/api/research/credits" }
        CreditsSettings:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PATCH, Path: "/api/research/credits" }
        AutoRecharge:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PATCH, Path: "/v1/accounts/{account}/auto-recharge" }

  WebhookFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/webhook
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-secret-key
                  - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-webhook-secret
                - - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-secret-key-??????
                  - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-webhook-secret-??????
      Events:
        Stripe:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/webhooks/stripe" }

  AutoRechargeFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/auto_recharge
      Timeout: 60
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-secret-key
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-secret-key-??????
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt RechargeQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 5 } # stays under Stripe's rate limits

  ReconcileFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/reconcile
      Timeout: 600
      Environment:
        Variables:
          RECHARGE_QUEUE_URL: !Ref RechargeQueue
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnTable, !Sub "${Table.Arn}/index/due", !Sub "${ExistingTableArn}/index/due"]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: !GetAtt RechargeQueue.Arn
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-secret-key
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-secret-key-??????
      Events:
        Often:
          Type: ScheduleV2
          Properties: { Name: !Sub "${AWS::StackName}-reconcile", ScheduleExpression: rate(15 minutes) }

  JournalFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/journal
      Timeout: 120
      Environment:
        Variables:
          RECHARGE_QUEUE_URL: !Ref RechargeQueue
          JOURNAL_QUEUE_URL: !Ref JournalQueue
          NOTICE_QUEUE_URL: !Ref NoticeQueue
          EVENT_BUS: !Ref EventBus
          EVENTS_WEBHOOK_URL: !Ref EventsWebhookUrl
          ALERTS_TOPIC: !Ref AlertsTopic
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt RechargeQueue.Arn, !GetAtt JournalQueue.Arn, !GetAtt NoticeQueue.Arn]
            - Effect: Allow
              Action: events:PutEvents
              Resource: !GetAtt EventBus.Arn
            - Effect: Allow
              Action: sns:Publish
              Resource: !Ref AlertsTopic
      Events:
        Urgent: # someone is waiting for these
          Type: DynamoDB
          Properties:
            Stream: !If [OwnTable, !GetAtt Table.StreamArn, !Sub "${ExistingTableArn}/stream/${ExistingStreamLabel}"]
            StartingPosition: TRIM_HORIZON
            BatchSize: 1000
            MaximumBatchingWindowInSeconds: 0
            MaximumRetryAttempts: 8
            BisectBatchOnFunctionError: true
            FunctionResponseTypes: [ReportBatchItemFailures]
            DestinationConfig:
              OnFailure: { Type: SQS, Destination: !GetAtt DeadLetters.Arn }
            FilterCriteria:
              Filters:
                - Pattern: '{"dynamodb": {"NewImage": {"wake": {"S": ["events", "recharge"]}}}}'
        Parked:
          Type: SQS
          Properties:
            Queue: !GetAtt JournalQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]

  # Lambda allows one trigger for a stream and a function's ARN, so the second goes to an alias.
  JournalAlias:
    Type: AWS::Lambda::Alias
    Properties: { FunctionName: !Ref JournalFunction, FunctionVersion: $LATEST, Name: debits }

  JournalDebits: # waiting makes rollups cheaper, and usage reads do not depend on it
    Type: AWS::Lambda::EventSourceMapping
    Properties:
      FunctionName: !Ref JournalAlias
      EventSourceArn: !If [OwnTable, !GetAtt Table.StreamArn, !Sub "${ExistingTableArn}/stream/${ExistingStreamLabel}"]
      StartingPosition: TRIM_HORIZON
      BatchSize: 1000
      MaximumBatchingWindowInSeconds: 30
      MaximumRetryAttempts: 8
      BisectBatchOnFunctionError: true
      FunctionResponseTypes: [ReportBatchItemFailures]
      DestinationConfig:
        OnFailure: { Destination: !GetAtt DeadLetters.Arn }
      FilterCriteria:
        Filters:
          - Pattern: '{"dynamodb": {"NewImage": {"wake": {"S": ["debits"]}}}}'

  AlertsFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/alerts
      RecursiveLoop: Allow # each page of price notices queues the next; Lambda would stop at 16
      Timeout: 120
      Environment:
        Variables:
          NOTICE_QUEUE_URL: !Ref NoticeQueue
          EVENTS_WEBHOOK_URL: !Ref EventsWebhookUrl
          ALERTS_TOPIC: !Ref AlertsTopic
          MAIL_FROM: !Ref MailFrom
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource:
                - !If [OwnTable, !Sub "${Table.Arn}/index/alerts", !Sub "${ExistingTableArn}/index/alerts"]
                - !If [OwnTable, !Sub "${Table.Arn}/index/listing", !Sub "${ExistingTableArn}/index/listing"]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: !GetAtt NoticeQueue.Arn
            - Effect: Allow
              Action: sns:Publish
              Resource: !Ref AlertsTopic
            - Effect: Allow
              Action: ses:SendEmail
              Resource: !Sub arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:identity/*
              Condition: { StringEquals: { "ses:FromAddress": !Ref MailFrom } }
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/events-webhook-secret
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/events-webhook-secret-??????
      Events:
        Hourly:
          Type: ScheduleV2
          Properties: { Name: !Sub "${AWS::StackName}-alerts", ScheduleExpression: rate(1 hour) }
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt NoticeQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 10 }

  PayoutsFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/payouts
      Timeout: 300 # under the lease in payments/payouts.py
      Environment:
        Variables:
          PAYOUT_QUEUE_URL: !Ref PayoutQueue
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnTable, !Sub "${Table.Arn}/index/listing", !Sub "${ExistingTableArn}/index/listing"]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: !GetAtt PayoutQueue.Arn
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-secret-key
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-secret-key-??????
      Events:
        Onboarding:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/admin/apps/{app}/onboarding" }
        Daily:
          Type: ScheduleV2
          Properties: { Name: !Sub "${AWS::StackName}-payouts", ScheduleExpression: rate(1 day) }
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt PayoutQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 2 }

  PagesFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/pages
      Events:
        Billing:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/billing" }
        Console:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/admin" }
        Assets:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/assets/{name}" }

  # docs/deploy.md says what to do about each alarm.

  ServerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The API is answering 5xx
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{ Name: ApiId, Value: !Ref Api }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 5
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  DeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Background work has failed for good
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{ Name: QueueName, Value: !GetAtt DeadLetters.QueueName }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  StreamLagAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Recharges, events and statistics are over five minutes behind
      Namespace: AWS/Lambda
      MetricName: IteratorAge
      Dimensions: [{ Name: FunctionName, Value: !Ref JournalFunction }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 300000
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  ReconcileAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Missed Stripe events cannot be applied
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{ Name: FunctionName, Value: !Ref ReconcileFunction }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

Outputs:
  ApiUrl:
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}
  TableName:
    Value: !If [OwnTable, !Ref Table, !Select [1, !Split ["/", !Ref ExistingTableArn]]]
  EventBusName:
    Value: !Ref EventBus
  AlertsTopicArn:
    Value: !Ref AlertsTopic
  DeadLettersUrl:
    Value: !Ref DeadLetters
